"""Listen to a serial line on one port or two, or sit in it as a proxy. A thread reads each wire."""

import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

from ..records import CaptureError, Interface, Record
from ..serial_records import (
    DATA_LOST,
    DEVICE_WIRE,
    HOST_WIRE,
    LINES_CHANGED,
    LineInfo,
    serial_record,
)
from .clock import precise_time
from .job import Notify, Tapping
from .ports import PATIENCE, PORT_ERRORS, Port, PortBusy, open_port, refuse_if_busy

if TYPE_CHECKING:
    from .proxy import Pty

_RETRY = 0.25  # seconds between attempts to open a port that went away
_LINES_PERIOD = 0.02


class Tap:
    def __init__(self, job: Tapping, notify: Notify) -> None:
        self.job, self.notify, self.baud = job, notify, job.baud
        self.interfaces: list[Interface] = []  # one for each set of settings that the line has had
        self.by_settings: dict[str, Interface] = {}
        self.gaps = 0
        self.records: list[Record] = []
        self.lock, self.stopping = threading.Lock(), threading.Event()
        self.levels = dict.fromkeys((HOST_WIRE, DEVICE_WIRE), 0)
        self.ports: dict[int, Port | None] = {}
        self.pty: Pty | None = None
        if job.link and sys.platform == "win32":
            raise CaptureError("--proxy needs a pty, which Windows does not have")
        for name in job.ports:  # all of them, before the first is changed
            refuse_if_busy(name, job)
        with ExitStack() as undo:
            for wire, name in zip((DEVICE_WIRE, HOST_WIRE), reversed(job.ports), strict=False):
                self.ports[wire] = port = open_port(name, job, job.baud, notify)
                undo.callback(port.close)
            if job.link:
                from . import proxy

                self.pty = proxy.Pty(job.link, job.baud)
                notify(
                    "set your program to 8 data bits and no parity, as a pty takes nothing else; "
                    "--bytesize and --parity set the real port"
                )
            undo.pop_all()
        # Until a proxy's program says something, the rate is only the default.
        self.knows_rate = not job.link or "baud" in job.given
        self.interface = self._interface()
        work: list[Callable[[], None]] = [partial(self.listen, wire) for wire in self.ports]
        work += [partial(self.forward, self.pty)] if self.pty else []
        self.threads = [threading.Thread(target=task, daemon=True) for task in work]
        for thread in self.threads:
            thread.start()

    def _interface(self) -> Interface:
        port, job = self.ports[DEVICE_WIRE], self.job
        if port is None:
            return self.interface
        known = {n: value for n, value in port.settings.items() if n != "baud" or self.knows_rate}
        if (settings := job.described(known)) not in self.by_settings:
            is_shared, number = len(job.ports) == 1 and not job.link, len(self.interfaces)
            info = LineInfo(settings, is_shared, job.protocol, is_continued=number > 0)
            interface = replace(info.interface(" + ".join(job.ports)), number=number)
            self.by_settings[settings] = interface
            self.interfaces.append(interface)
        return self.by_settings[settings]

    def log(self, event: int, data: bytes = b"") -> None:
        with self.lock:  # the time is taken inside, so that the log is in order
            self.knows_rate = self.knows_rate or bool(data)
            self.interface = self._interface()
            lines = self.levels[HOST_WIRE] | self.levels[DEVICE_WIRE]
            self.records.append(serial_record(self.interface, precise_time(), event, data, lines))

    def listen(self, wire: int) -> None:
        while port := self.ports[wire]:
            try:
                self.copy(port, wire)
                return
            except PORT_ERRORS:
                self.ports[wire] = None
                port.close()
                self.log(DATA_LOST)
                self.gaps += 1
                self.notify(f"{port.name} is gone; waiting for it to come back")
            self._reopen(port.name, wire)

    def _reopen(self, name: str, wire: int) -> None:
        """Wait until a port that went away is back and free, or the tap stops."""
        was_busy = False
        while not self.ports[wire] and not self.stopping.wait(_RETRY):
            try:
                self.ports[wire] = open_port(name, self.job, self.baud, self.notify)
                self.notify(f"{name} is back")
            except PortBusy:
                if not was_busy:
                    self.notify(f"another program has opened {name}; waiting until it is free")
                was_busy = True
            except CaptureError:
                pass

    def copy(self, port: Port, wire: int) -> None:
        pty, lines_due, is_last, is_overflowing = self.pty, 0.0, False, False
        while not is_last:
            is_last = self.stopping.is_set()
            data = port.read(0 if is_last else 0.001 if pty and pty.unread else PATIENCE)
            if data:
                self.log(wire, data)
            if pty and not pty.write(data) and not is_overflowing:
                is_overflowing = True
                self.notify(
                    f"the program on {pty.link} does not read; it misses bytes that the log has"
                )
            if (now := time.monotonic()) >= lines_due:
                lines_due, levels = now + _LINES_PERIOD, port.lines()
                if levels is not None and levels != self.levels[wire]:
                    self.levels[wire] = levels
                    self.log(LINES_CHANGED)

    def forward(self, pty: "Pty") -> None:
        seen = pty.baud()
        while not self.stopping.is_set():
            data, port = pty.read(), self.ports[DEVICE_WIRE]
            # Before the bytes go: the program may have set the rate just before it wrote them.
            if (rate := pty.baud()) != seen and rate:
                self.baud = seen = rate
                with self._passing_on():
                    if port:
                        port.set_baud(rate)
                    self.notify(f"the program set {rate} baud")
            if data:
                self.log(HOST_WIRE, data)
                with self._passing_on():
                    if port:
                        port.write(data)

    @contextmanager
    def _passing_on(self) -> Iterator[None]:
        try:
            yield
        except (*PORT_ERRORS, TypeError) as error:  # TypeError: it was closed meanwhile
            self.notify(f"cannot pass on what the program sent: {error}")

    def read(self, timeout: float) -> list[Record]:
        time.sleep(timeout)
        with self.lock:
            records, self.records = self.records, []
        return records

    def drops(self) -> None:
        return None

    def close(self) -> list[Record]:
        self.stopping.set()
        for thread in self.threads:
            thread.join(0.3)  # one may be stuck writing to a port that takes nothing
        for closable in (*self.ports.values(), self.pty):
            if closable:
                closable.close()
        return self.read(0)
