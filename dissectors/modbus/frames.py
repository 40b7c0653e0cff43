"""Modbus's two frames, and the function code that follows either.

Nothing in a message says whether it is a request. Its size mostly does, and otherwise its wire.
The state of a line is:
  awaited        the unit and the function of the request that has no reply yet
  awaited_size   how many data bytes its reply should count, if it is a read
  has_two_wires  1 once something has come on the host's wire
"""

from typing import ClassVar

from scapy.fields import BitEnumField, ByteField, ShortField, XShortField
from scapy.layers.inet import TCP
from scapy.packet import bind_layers, bind_top_down

from devshark.dissectors.toolkit import (
    Checksum,
    Derived,
    Expr,
    Info,
    Layer,
    Length,
    Protocol,
    Reply,
    Request,
    Trailer,
    bind_port,
    bind_when,
    by_checksum,
    call,
    counted,
    known,
    lookup,
    peek,
    phrase,
    remaining,
    rest,
    state,
    this,
    when,
    wire,
)

from . import functions
from .codes import FUNCTIONS, OTHER_FUNCTIONS

PORT, BROADCAST, LAST_UNIT = 502, 0, 247
_EXCEPTION, _READ_IDENTIFICATION = 0x80, 14
_NAMES = dict(sorted((FUNCTIONS | OTHER_FUNCTIONS).items()))
_MOST_DATA = 252  # a serial frame has at most 256 bytes
_NONE = -100  # a size that no message has

# The size of the data after each function code: a number of bytes, and after which of those a
# count of more bytes stands, if one does.
_REQUESTS = {
    **dict.fromkeys((1, 2, 3, 4, 5, 6, 8), (4, False)),
    **dict.fromkeys((7, 11, 12, 17), (0, False)),
    15: (5, True), 16: (5, True), 20: (1, True), 21: (1, True), 22: (6, False), 23: (9, True),
    24: (2, False), 43: (3, False),
}  # fmt: skip
_REPLIES = {
    **dict.fromkeys((1, 2, 3, 4, 12, 17, 20, 21, 23), (1, True)),
    **dict.fromkeys((5, 6, 8, 11, 15, 16), (4, False)),
    7: (1, False), 22: (6, False), 24: (2, True),
    **{code | _EXCEPTION: (1, False) for code in _NAMES},
}  # fmt: skip


def _data_size(table: dict[int, tuple[int, bool]], code: Expr, at: int) -> Expr:
    """`at` is where the data begins."""
    fixed = lookup({key: size for key, (size, _) in table.items()}, code, _NONE)
    is_counted = code.isin(key for key, (_, has_count) in table.items() if has_count)
    return fixed + when(is_counted, call("most", peek(at + fixed - 1), 0), 0)


def _request_size(code: Expr, at: int) -> Expr:
    return _data_size(_REQUESTS, code, at)


def _reply_size(code: Expr, at: int) -> Expr:
    objects_end = call("list_end", rest, at + 6, peek(at + 5)) - at
    # Without a limit, noise that looks like a long list would hold up the search for a frame.
    objects_size = when(objects_end <= _MOST_DATA, objects_end, _NONE)
    return when(code == 43, objects_size, _data_size(_REPLIES, code, at))


# Before a frame's first byte is read: the unit, the function code, the data and the CRC.
_as_request, _as_reply = 4 + _request_size(peek(1), 2), 4 + _reply_size(peek(1), 2)
_is_plausible = (peek(0) <= LAST_UNIT) & (peek(1) & 0x7F).isin(_NAMES)
_is_awaited = (state.awaited == peek(0) * 256 + (peek(1) & 0x7F)) & (
    ~known(state.awaited_size) | (peek(1) > _EXCEPTION) | (state.awaited_size == peek(2))
)
_likely = when((wire == 2) & ((state.has_two_wires == 1) | _is_awaited), _as_reply, _as_request)


class ModbusRTU(Layer):
    """A frame on a serial line: ModbusRTU(unit_id=1) / ModbusPDU(func_code=3) / Registers()."""

    protocol = Protocol(
        "mbrtu",
        "Modbus RTU",
        baud=19200,
        framing=by_checksum(
            _as_request, _as_reply, header=2, plausible=_is_plausible, likely=_likely
        ),
        recognise=_is_plausible,
        signature=_is_plausible & (remaining >= 4) & (call("crc16_modbus", rest) == 0),
        family="modbus",
        in_wireshark="mbrtu",
    )
    fields_desc = [
        Info(ByteField("unit_id", 1), "Unit"),
        Trailer(Checksum(Info(XShortField("crc16", None), "CRC"), "crc16_modbus_swapped")),
    ]
    summary_line = when(this.unit_id == BROADCAST, "all units", phrase("unit {unit_id}"))
    remembers = {"has_two_wires": when(wire == 1, 1, state.has_two_wires)}


_has_header = (peek(2, 2) == 0) & ~peek(4, 2).outside(2, 254)


class ModbusTCP(Layer):
    """The header on TCP. A ModbusTCPPDU follows it."""

    protocol = Protocol(
        "mbtcp",
        "Modbus/TCP",
        framing=counted(6, 6 + peek(4, 2), _has_header),
        recognise=_has_header,
        remembers_by="conversation",
        family="modbus",
        in_wireshark="mbtcp",
    )
    fields_desc = [
        Info(ShortField("trans_id", 0), "Transaction ID"),
        Info(ShortField("prot_id", 0), "Protocol ID"),
        Length(Info(ShortField("len", None), "Length"), adjust=1),
        Info(ByteField("unit_id", 1), "Unit"),
    ]
    payload_length = this.len - 1
    summary_line = "unit {unit_id}"
    remembers = {"has_two_wires": 1}


# Right after the function code.
_code = this.exception * _EXCEPTION + this.func_code
_fits_request, _fits_reply = (remaining == size(_code, 0) for size in (_request_size, _reply_size))
_unit_and_function = this.unit_id * 256 + this.func_code
_is_reply = (
    (this.exception == 1)
    | (_fits_reply & ~_fits_request)
    | (
        (_fits_reply | ~_fits_request)
        & (wire == 2)
        & ((state.has_two_wires == 1) | (state.awaited == _unit_and_function))
    )
)
_size_asked = when(
    this.func_code.isin((1, 2)),
    (peek(2, 2) + 7) // 8,
    when(this.func_code.isin((3, 4, 23)), 2 * peek(2, 2), None),
)


class ModbusPDU(Layer):
    """The function code. A layer of `functions` follows it."""

    field_prefix = "modbus"
    fields_desc = [
        Info(BitEnumField("exception", 0, 1, {0: "no", 1: "yes"}), "Is an exception"),
        Info(BitEnumField("func_code", 3, 7, _NAMES), "Function"),
    ]
    derived = [
        Derived("reply", when(_is_reply, 1, 0), "Is a reply", "uint", 1, labels={0: "no", 1: "yes"})
    ]
    pairing = [
        Request(this.unit_id, this.func_code, when=this.reply == 0),
        Reply(this.unit_id, this.func_code, when=this.reply == 1),
    ]
    no_reply_due: ClassVar[Expr | bool] = (this.reply == 0) & (this.unit_id == BROADCAST)
    summary_line = [
        lookup(_NAMES, this.func_code, phrase("Function {func_code:d}")),
        ((this.reply == 1) & (this.exception == 0), "reply"),
    ]
    remembers = {
        "awaited": when((this.reply == 1) | (this.unit_id == BROADCAST), -1, _unit_and_function),
        "awaited_size": when(this.reply == 1, None, _size_asked),
    }


class ModbusTCPPDU(ModbusPDU):
    """On TCP a reply repeats the transaction ID, and unit 0 is the server itself."""

    pairing = [
        Request(this.trans_id, this.func_code, when=this.reply == 0),
        Reply(this.trans_id, this.func_code, when=this.reply == 1),
    ]
    no_reply_due = False
    remembers = {}


# Each function's codes, with the layers of its request and of its reply.
DATA: dict[tuple[int, ...], tuple[type[Layer], type[Layer]]] = {
    (1, 2): (functions.Bits, functions.BitsRead),
    (3, 4): (functions.Registers, functions.RegistersRead),
    (5,): (functions.CoilWritten, functions.CoilWritten),
    (6,): (functions.RegisterWritten, functions.RegisterWritten),
    (15,): (functions.CoilsWritten, functions.Bits),
    (16,): (functions.RegistersWritten, functions.Registers),
    (22,): (functions.MaskedWrite, functions.MaskedWrite),
    (23,): (functions.ReadWrite, functions.RegistersRead),
    (43,): (functions.ReadIdentification, functions.Identification),
}

bind_when(ModbusPDU, functions.Refusal, this.exception == 1)
bind_when(
    ModbusPDU, functions.OtherData, (this.func_code == 43) & (peek(0) != _READ_IDENTIFICATION)
)
for codes, (asks, answers) in DATA.items():
    if asks is not answers:
        bind_when(ModbusPDU, answers, this.func_code.isin(codes) & (this.reply == 1))
    bind_when(ModbusPDU, asks, this.func_code.isin(codes))
bind_when(ModbusPDU, functions.OtherData)
bind_top_down(ModbusPDU, functions.Refusal, exception=1)
bind_layers(ModbusRTU, ModbusPDU)
bind_layers(ModbusTCP, ModbusTCPPDU)
bind_port(TCP, ModbusTCP, PORT)
