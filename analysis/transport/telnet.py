"""Take Telnet's commands out of a stream, and read RFC 2217's settings from them."""

import re

from devshark.capture.telnet import COM_PORT_OPTION, SB, TelnetStream

from .settings import LineSettings

TELNET_PORTS = (23, 2217)
_BAUD = 1
# The client's commands. The server repeats each with 100 added.
_SETTINGS = {
    2: {bits: f"{bits} data bits" for bits in range(5, 9)},
    3: dict(
        enumerate(("no parity", "odd parity", "even parity", "mark parity", "space parity"), 1)
    ),
    4: {1: "1 stop bit", 2: "2 stop bits", 3: "1.5 stop bits"},
    5: {8: "DTR on", 9: "DTR off", 11: "RTS on", 12: "RTS off"},
}


def opens_telnet(data: bytes) -> bool:
    """Whether a stream's first bytes negotiate an option."""
    return re.match(rb"\xff[\xfa-\xfe][\x00-\x31]", data) is not None


class Telnet(TelnetStream):
    def feed(self, data: bytes) -> tuple[bytes, list[LineSettings]]:
        plain, commands = self.split(data)
        options = (command[1:] for command in commands if command[0] == SB)
        return plain, [each for option in options for each in _settings_in(option)]


def _settings_in(option: bytes) -> list[LineSettings]:
    if len(option) < 3 or option[0] != COM_PORT_OPTION:
        return []
    value = int.from_bytes(option[2:6])  # 0 only asks what it is
    if option[1] == _BAUD and value:
        return [LineSettings(value)]
    words = _SETTINGS.get(option[1], {}).get(value)
    return [LineSettings(0, words)] if words else []
