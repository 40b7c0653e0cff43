"""The serial protocol between a Tuya Wi-Fi module and the appliance's own microcontroller."""

from scapy.fields import (
    ByteEnumField,
    ByteField,
    ShortField,
    SignedIntField,
    StrField,
    StrLenField,
    XByteField,
    XShortField,
    XStrLenField,
)

from devshark.dissectors.toolkit import (
    Checksum,
    Info,
    Items,
    Layer,
    Length,
    Notice,
    Protocol,
    Reply,
    Request,
    Trailer,
    bind_when,
    cases,
    counted,
    peek,
    this,
)

SYNC = peek(0, size=2) == 0x55AA
COMMANDS = {
    0x00: "heartbeat", 0x01: "product", 0x02: "working mode", 0x03: "network status",
    0x04: "reset Wi-Fi", 0x05: "pairing mode", 0x06: "set", 0x07: "report", 0x08: "query all",
    0x0A: "start update", 0x0B: "update", 0x0C: "UTC time", 0x0E: "test Wi-Fi",
    0x1C: "local time", 0x22: "report and wait", 0x24: "signal strength",
}  # fmt: skip
TYPES = {0: "raw", 1: "bool", 2: "value", 3: "string", 4: "enum", 5: "bitmap"}
# Old controllers send version 0, as the module does. So the size tells who speaks.
IS_ASKED_EMPTY = this.command.isin([0x00, 0x01, 0x0C, 0x1C])


class Tuya(Layer):
    protocol = Protocol(
        "tuya", "Tuya", "Tuya MCU", baud=9600, signature=SYNC,
        framing=counted(6, 7 + peek(4, size=2), plausible=SYNC),
    )  # fmt: skip
    fields_desc = [
        XShortField("sync", 0x55AA),
        ByteField("version", 0),
        ByteEnumField("command", 0, COMMANDS),
        Length(ShortField("length", None)),
        Trailer(Checksum(XByteField("checksum", None), "sum8")),
    ]
    payload_length = this.length
    summary_line = "{command}"
    pairing = [
        Request(this.command, when=IS_ASKED_EMPTY & (this.length == 0)),
        Reply(this.command, when=IS_ASKED_EMPTY & (this.length > 0)),
        Notice(when=this.command == 0x07),
    ]


class Point(Layer):
    """A data point: one switch, reading or setting of the appliance."""

    fields_desc = [
        ByteField("point", 1),
        ByteEnumField("type", 1, TYPES),
        ShortField("size", 1),
        *cases(
            this.type,
            {
                (1, 4): [ByteField("state", 0)],
                2: [SignedIntField("value", 0)],
                3: [StrLenField("text", b"", length_from=this.size)],
                (0, 5): [XStrLenField("bytes", b"", length_from=this.size)],
            },
        ),
    ]
    summary_line = ["{point}={state}", "{point}={value}", "{point}={text}", "{point}={bytes}"]


class Points(Layer):
    fields_desc = [Items("points", Point)]


class Product(Layer):
    fields_desc = [Info(StrField("product", b""), "Product and version")]
    summary_line = "{product}"


bind_when(Tuya, Points, this.command.isin([0x06, 0x07, 0x22]))
bind_when(Tuya, Product, (this.command == 0x01) & (this.length > 0))
