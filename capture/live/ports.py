"""One serial port: opened gently, read without delay, and opened again if it goes away."""

import errno
import select
import sys
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import serial
from serial.tools import list_ports

from ..records import CaptureError
from ..serial_records import LONGEST_READ
from .job import Tapping

if sys.platform == "win32":
    PORT_ERRORS: tuple[type[Exception], ...] = (OSError, ValueError)
else:
    import fcntl
    import termios

    PORT_ERRORS = (OSError, ValueError, termios.error)

_TIOCNXCL = 0x540D if sys.platform == "linux" else 0x2000740E  # the termios module may lack it
_PATIENCE = 0.05
_REMEDIES = {
    errno.ENOENT: "there is no such port; `analyze interfaces` lists them",
    errno.EACCES: "no permission; join the group that owns it, usually dialout, and log in again",
    errno.EAGAIN: "another program has it open; close that, or put the tap between with --proxy",
}
_REMEDIES[errno.EBUSY] = _REMEDIES[errno.EAGAIN]


def serial_ports() -> list[tuple[str, str]]:
    """Each one's name and description."""
    return [
        (port.device, ", ".join(text for text in (port.description, port.hwid) if text != "n/a"))
        for port in sorted(list_ports.comports())
    ]


class Port:
    def __init__(self, name: str, job: Tapping, baud: int) -> None:
        self.name = name
        try:
            self.serial = self._open(job, baud)
        except (*PORT_ERRORS, OverflowError) as error:
            cause = _REMEDIES.get(getattr(error, "errno", None) or 0)
            if "Could not configure" in str(error):
                cause = "it is not a serial port; `analyze serial` reads files"
            raise CaptureError(f"{name}: {cause or error}") from None
        self.is_local = "://" not in name
        self.has_lines = self.is_local
        self.descriptor: int | None = None
        with suppress(OSError):  # Windows and rfc2217:// have none
            self.descriptor = self.serial.fileno()
        if self.descriptor is None:
            self.serial.timeout = _PATIENCE
        elif self.is_local and sys.platform != "win32":
            self._control(lambda descriptor: fcntl.ioctl(descriptor, termios.TIOCEXCL))

    def _open(self, job: Tapping, baud: int) -> Any:
        port: Any = serial.serial_for_url(
            self.name,
            baud,
            job.bytesize,
            job.parity,
            job.stopbits,
            0,
            do_not_open=True,
            exclusive=True,
        )
        # A pulse on these resets some boards. A proxy raises them, as its program would.
        port.dtr = port.rts = bool(job.link)
        port.reset_input_buffer = lambda: None  # or open() drops what a server sends at once
        port.open()
        return port

    def _control(self, change: Callable[[int], object]) -> None:
        if self.descriptor is not None:
            with suppress(OSError):
                change(self.descriptor)

    def read(self, patience: float = _PATIENCE) -> bytes:
        """What has come, or nothing after a short wait. Raises one of PORT_ERRORS if it is gone."""
        if self.descriptor is None:
            return bytes(self.serial.read(self.serial.in_waiting or 1))
        if not select.select([self.descriptor], [], [], patience)[0]:
            return b""
        return bytes(self.serial.read(LONGEST_READ))

    def lines(self) -> int | None:
        """The modem lines, as the tap log's header has them."""
        if self.has_lines:
            try:
                port = self.serial
                levels = (port.cts, port.cd, port.dsr, port.rts, port.dtr, port.ri)
                return sum(level << bit for bit, level in enumerate(levels))
            except PORT_ERRORS:
                self.has_lines = False  # a pty has none
        return None

    def close(self) -> None:
        if self.is_local and sys.platform != "win32":
            self._control(lambda descriptor: fcntl.ioctl(descriptor, _TIOCNXCL))
        with suppress(*PORT_ERRORS):
            self.serial.close()
