"""Telnet's commands within a stream, as RFC 854 and RFC 2217 have them."""

import re

IAC = b"\xff"
SB, WILL, WONT, DO, DONT = range(0xFA, 0xFF)
COM_PORT_OPTION = 44
_COMMAND = re.compile(
    rb"\xff(?:\xff|\xfa(?:[^\xff]|\xff\xff)*\xff\xf0|[\xfb-\xfe].|[\xf0-\xf9])", re.DOTALL
)
_UNFINISHED = re.compile(rb"\xff(?:[\xfb-\xfe]|\xfa(?:[^\xff]|\xff\xff){0,256}\xff?)?")


class TelnetStream:
    """One direction of a connection. A command may be cut anywhere by the segments."""

    def __init__(self) -> None:
        self.held = b""

    def split(self, data: bytes) -> tuple[bytes, list[bytes]]:
        """The plain bytes, and each command without its IAC and its end."""
        data, self.held = self.held + data, b""
        parts, commands, at = [], [], 0
        while (found := data.find(IAC, at)) >= 0:
            parts.append(data[at:found])
            if match := _COMMAND.match(data, found):
                command, at = match[0][1:], match.end()
                if command == IAC:
                    parts.append(IAC)
                else:
                    commands.append(
                        command[:-2].replace(IAC * 2, IAC) if command[0] == SB else command
                    )
            elif _UNFINISHED.fullmatch(data, found):
                self.held, at = data[found:], len(data)
            else:
                parts.append(IAC)
                at = found + 1
        return b"".join(parts) + data[at:], commands


def escaped(data: bytes) -> bytes:
    return data.replace(IAC, IAC * 2)


def com_port_command(code: int, value: bytes) -> bytes:
    return IAC + bytes([SB, COM_PORT_OPTION, code]) + escaped(value) + IAC + b"\xf0"
