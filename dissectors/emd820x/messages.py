"""The EMD-820x's request and reply, and its commands."""

from scapy.fields import ByteEnumField
from scapy.layers.inet import UDP
from scapy.packet import bind_layers

from ..toolkit import (
    Info,
    Layer,
    Protocol,
    Reply,
    Request,
    Secrecy,
    Text,
    Trailer,
    begins,
    bind_port,
    peek,
    phrase,
    remaining,
    this,
    variants,
    when,
)
from . import codes, data
from .codes import FLAGS, SUCCESS
from .standalone import Step, StepIndex

PORT = 6936
DATA_SIZE = 32
GET_MODULE_TYPE, RESTORE_PASSWORD = 0x01, 0x05

# Section 14: each code with its name, the request's data and the reply's data.
COMMANDS: dict[int, tuple[str, type[Layer] | None, type[Layer] | None]] = {
    0x01: ("GET_MODULE_TYPE", None, data.ModuleType),
    0x02: ("REBOOT", None, None),
    0x03: ("CHANGE_SOCKETPORT", data.SocketPort, None),
    0x04: ("CHANGE_PASSWORD", data.NewPassword, None),
    0x05: ("RESTORE_PASSWORD", None, None),
    0x06: ("CHANGE_IP", data.IPAddress, None),
    0x07: ("GET_FIRMWARE_VERSION", None, data.FirmwareVersion),
    0x08: ("CHANGE_SUBNET_MASK", data.Netmask, None),
    0x09: ("READ_SUBNET_MASK", None, data.Netmask),
    0xFA: ("WRITE_MAC", data.MACAddress, None),
    0x20: ("SET_COUNTER_MASK", data.CounterMask, None),
    0x21: ("ENABLE_COUNTER_MODE", None, None),
    0x22: ("DISABLE_COUNTER_MODE", None, None),
    0x23: ("READ_COUNTER", None, data.Counters),
    0x24: ("CLEAR_COUNTER", data.CounterMask, None),
    0x32: ("SET_PORT", data.PortValue, None),
    0x33: ("READ_PORT", data.Port, data.PortValue),
    0x34: ("SET_PORT_POLARITY", data.PortPolarity, None),
    0x35: ("READ_PORT_POLARITY", data.Port, data.PortPolarity),
    0x38: ("SET_POINT", data.PointValue, None),
    0x39: ("READ_POINT", data.Point, data.PointValue),
    0x3A: ("SET_POINT_POLARITY", data.PointPolarity, None),
    0x3B: ("READ_POINT_POLARITY", data.Point, data.PointPolarity),
    0x3C: ("WRITE_MULTI_POINT", data.MultiStates, None),
    0x3D: ("READ_MULTI_POINT", data.MultiPoints, data.MultiStates),
    0x50: ("ENABLE_STANDALONE", None, None),
    0x51: ("DISABLE_STANDALONE", None, None),
    0x54: ("SET_STANDALONE_CONFIG_NEW", Step, None),
    0x55: ("READ_STANDALONE_CONFIG_NEW", StepIndex, Step),
    0x56: ("CLEAR_STANDALONE_CONFIG", None, None),
    0x60: ("ENABLE_WDT", None, None),
    0x61: ("DISABLE_WDT", None, None),
    0x62: ("SET_WDT", data.Watchdog, None),
    0x63: ("READ_WDT", None, data.WatchdogState),
    0x70: ("SET_REMOTE_CONFIG", data.RemoteConfig, None),
    0x71: ("READ_REMOTE_CONFIG", data.RemoteIndex, data.RemoteConfig),
    0x74: ("CLEAR_CONNECTION", data.ClearConnection, None),
    0x75: ("READ_CONNECTION_STATE", None, data.ConnectionState),
}

_NAMES = {code: name for code, (name, _, _) in COMMANDS.items()}
command = Info(ByteEnumField("cmd", 1, _NAMES), "Command", filter="command", hex=True)

# Both ends may use the same port, and the port can be changed: only the content tells.
is_request = begins("EMD82..") & (remaining <= 16 + DATA_SIZE)
# Flag 0 with an unknown command is too little evidence, unless the data is all zeros.
_is_blank = sum((peek(at, 4) for at in range(0, DATA_SIZE, 4)), peek(DATA_SIZE)) == 0
is_reply = (remaining == DATA_SIZE + 2) & (
    peek(DATA_SIZE).isin((SUCCESS, 100))
    | (peek(DATA_SIZE).isin((*FLAGS, *range(100, 160))) & peek(DATA_SIZE + 1).isin(COMMANDS))
    | (_is_blank & (peek(DATA_SIZE + 1) != 0))
)


class EMD820x(Layer):
    """A request or a reply: EMD820x(data) gives the right one."""

    protocol = Protocol(
        "emd820x",
        "EMD-820x",
        "JS Automation EMD-820x",
        recognise=is_request | (is_reply & ~begins("[ -~]*$")),
        signature=is_request & (remaining >= 16),
    )

    def padded_length(self, size: int) -> int:
        return DATA_SIZE


class EMD820xRequest(EMD820x):
    """A name, a password and a command, followed by up to 32 bytes of data."""

    fields_desc = [
        Info(Text("module_name", "EMD820x", 7), "Module name", filter="name"),
        Info(Text("password", codes.DEFAULT_PASSWORD, 8), "Password", secrecy=Secrecy.CERTAIN),
        command,
    ]
    zero_fill = DATA_SIZE
    pairing = Request(this.cmd)
    summary_line = "{cmd}"
    findings = {
        codes.USES_DEFAULT_PASSWORD: (this.password == codes.DEFAULT_PASSWORD)
        & ~this.cmd.isin((GET_MODULE_TYPE, RESTORE_PASSWORD)),  # these two ignore it
        codes.UNKNOWN_COMMAND: ~this.cmd.isin(COMMANDS),
    }


class EMD820xReply(EMD820x):
    """32 bytes of data, followed by the result and the command that it answers."""

    fields_desc = [Trailer(Info(ByteEnumField("flag", SUCCESS, FLAGS), "Flag")), Trailer(command)]
    payload_length = DATA_SIZE
    pairing = Reply(this.cmd)
    summary_line = when(this.flag == SUCCESS, phrase("{cmd} ok"), phrase("{cmd} failed: {flag}"))
    findings = {
        codes.ERROR_REPLY: this.flag != SUCCESS,
        codes.PASSWORD_RESTORED: (this.cmd == RESTORE_PASSWORD) & (this.flag == SUCCESS),
    }


for code, (_, asks, answers) in COMMANDS.items():
    if asks:
        bind_layers(EMD820xRequest, asks, cmd=code)
    if answers:  # the data of a failed reply means nothing
        bind_layers(EMD820xReply, answers, cmd=code, flag=SUCCESS)

variants(EMD820x, (begins("EMD82"), EMD820xRequest), (True, EMD820xReply))
bind_port(UDP, EMD820x, PORT)
