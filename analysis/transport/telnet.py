"""Take Telnet's commands out of a stream, and read RFC 2217's settings from them."""

import re

from .settings import LineSettings

TELNET_PORTS = (23, 2217)
_IAC = b"\xff"
_COMMAND = re.compile(
    rb"\xff(?:(\xff)|\xfa((?:[^\xff]|\xff\xff)*)\xff\xf0|[\xfb-\xfe].|[\xf0-\xf9])", re.DOTALL
)
_UNFINISHED = re.compile(rb"\xff(?:[\xfb-\xfe]|\xfa(?:[^\xff]|\xff\xff){0,256}\xff?)?")
_COM_PORT_OPTION, _BAUD = 44, 1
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


class Telnet:
    """One direction of a connection. A command may be cut anywhere by the segments."""

    def __init__(self) -> None:
        self.held = b""

    def feed(self, data: bytes) -> tuple[bytes, list[LineSettings]]:
        data, self.held = self.held + data, b""
        parts, settings, at = [], [], 0
        while (found := data.find(_IAC, at)) >= 0:
            parts.append(data[at:found])
            if command := _COMMAND.match(data, found):
                parts.append(command[1] or b"")
                settings += _settings_in((command[2] or b"").replace(_IAC * 2, _IAC))
                at = command.end()
            elif _UNFINISHED.fullmatch(data, found):
                self.held, at = data[found:], len(data)
            else:
                parts.append(_IAC)
                at = found + 1
        return b"".join(parts) + data[at:], settings


def _settings_in(option: bytes) -> list[LineSettings]:
    if len(option) < 3 or option[0] != _COM_PORT_OPTION:
        return []
    value = int.from_bytes(option[2:6])  # 0 only asks what it is
    if option[1] == _BAUD and value:
        return [LineSettings(value)]
    words = _SETTINGS.get(option[1], {}).get(value)
    return [LineSettings(0, words)] if words else []
