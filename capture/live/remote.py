"""A serial port on a device server: socket://host:port, or rfc2217://host:port.

pyserial's own RFC 2217 client sets the remote line, its modem lines and its buffers as it connects.
That would break a line that is in use. This one sends only the settings that the user has given.
"""

import select
import socket
import sys
from contextlib import suppress
from urllib.parse import urlsplit

from ..records import CaptureError
from ..serial_records import LONGEST_READ
from ..telnet import (
    COM_PORT_OPTION,
    DO,
    DONT,
    IAC,
    WILL,
    WONT,
    TelnetStream,
    com_port_command,
    escaped,
)
from .job import Tapping

SCHEMES = ("socket://", "rfc2217://")
# A server that has lost power sends nothing, not even the end of the connection. TCP's probes
# begin after _IDLE seconds, and it gives up after _PROBES of them, one each second.
_IDLE, _PROBES = 5, 10
_CONNECTING = 3  # seconds
_BINARY, _NO_GO_AHEAD = 0, 3
_OPTIONS = (_BINARY, _NO_GO_AHEAD, COM_PORT_OPTION)
_BAUD, _DATA_BITS, _PARITY, _STOP_BITS, _CONTROL = range(1, 6)
_DTR_ON, _RTS_ON = 8, 11


def is_remote(name: str) -> bool:
    return name.lower().startswith(SCHEMES)


class RemotePort:
    def __init__(self, name: str, job: Tapping, baud: int) -> None:
        self.name = name
        self.telnet = TelnetStream() if name.lower().startswith("rfc2217") else None
        try:
            url = urlsplit(name)
            if not (url.hostname and url.port):
                raise ValueError(name)
            self.socket = socket.create_connection((url.hostname, url.port), _CONNECTING)
        except ValueError:
            raise CaptureError(f"{name}: write it like socket://192.0.2.5:4001") from None
        except OSError as error:
            remedy = "check the address, and that no other program holds the server's port"
            raise CaptureError(f"{name}: {error.strerror or 'no answer'}; {remedy}") from None
        _watch_for_silence(self.socket)
        self.socket.settimeout(None)
        self.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.said: set[bytes] = set()
        self.settings = _settings(job, baud)  # they wait until the server agrees to take any
        if self.telnet:
            with suppress(OSError):  # the first read will tell
                for verb, option in ((WILL, _BINARY), (DO, _BINARY), (WILL, COM_PORT_OPTION)):
                    self._say(verb, option)

    def _say(self, verb: int, option: int) -> None:
        """Each only once, or the two ends would agree with each other for ever."""
        if (command := IAC + bytes([verb, option])) not in self.said:
            self.said.add(command)
            self.socket.sendall(command)

    def read(self, patience: float) -> bytes:
        if not select.select([self.socket], [], [], patience)[0]:
            return b""
        if not (data := self.socket.recv(LONGEST_READ)):
            raise ConnectionResetError("the server has closed the connection")
        if self.telnet is None:
            return data
        data, commands = self.telnet.split(data)
        for verb, option in (command for command in commands if command[0] in (WILL, DO)):
            yes, no = (DO, DONT) if verb == WILL else (WILL, WONT)
            self._say(yes if option in _OPTIONS else no, option)
            if option == COM_PORT_OPTION and self.settings:
                self.socket.sendall(self.settings)
                self.settings = b""
        return data

    def write(self, data: bytes) -> None:
        self.socket.sendall(escaped(data) if self.telnet else data)

    def set_baud(self, baud: int) -> None:
        if self.telnet:
            self.socket.sendall(com_port_command(_BAUD, baud.to_bytes(4)))

    def lines(self) -> None:
        return None

    def close(self) -> None:
        self.socket.close()


def _settings(job: Tapping, baud: int) -> bytes:
    values = {
        "baud": (_BAUD, baud.to_bytes(4)),
        "bytesize": (_DATA_BITS, bytes([job.bytesize])),
        "parity": (_PARITY, bytes(["NOEMS".index(job.parity) + 1])),
        "stopbits": (_STOP_BITS, bytes([(1, 2, 1.5).index(job.stopbits) + 1])),
    }
    given = {*job.given, *(["baud"] if baud != job.baud else [])}  # a proxy's program has set it
    commands = [value for name, value in values.items() if name in given]
    if job.link:  # a proxy raises them, as its program would
        commands += [(_CONTROL, bytes([_DTR_ON])), (_CONTROL, bytes([_RTS_ON]))]
    return b"".join(com_port_command(*command) for command in commands)


def _watch_for_silence(connection: socket.socket) -> None:
    connection.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
    if sys.platform == "win32":  # which always sends ten probes
        connection.ioctl(socket.SIO_KEEPALIVE_VALS, (1, _IDLE * 1000, 1000))
    else:
        values = {
            "TCP_KEEPIDLE": _IDLE,
            "TCP_KEEPALIVE": _IDLE,  # its name on macOS
            "TCP_KEEPINTVL": 1,
            "TCP_KEEPCNT": _PROBES,
            "TCP_USER_TIMEOUT": (_IDLE + _PROBES)
            * 1000,  # no probe goes while data is unacknowledged
        }
        for name, value in values.items():
            if hasattr(socket, name):
                connection.setsockopt(socket.IPPROTO_TCP, getattr(socket, name), value)
