"""Listen to a serial line on one port or two, or sit in it as a proxy. A thread reads each wire."""

import sys
import threading
import time
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from typing import TYPE_CHECKING

from ..records import CaptureError, Record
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
from .ports import PATIENCE, PORT_ERRORS, Port, open_port

if TYPE_CHECKING:
    from .proxy import Pty

_RETRY = 0.25  # seconds between attempts to open a port that went away
_LINES_PERIOD = 0.02


class Tap:
    def __init__(self, job: Tapping, notify: Notify) -> None:
        self.job, self.notify, self.baud = job, notify, job.baud
        is_shared = len(job.ports) == 1 and not job.link
        self.interface = LineInfo(job.settings, is_shared, job.protocol).interface(
            " + ".join(job.ports)
        )
        self.interfaces, self.gaps = [self.interface], 0
        self.records: list[Record] = []
        self.lock, self.stopping = threading.Lock(), threading.Event()
        self.levels = dict.fromkeys((HOST_WIRE, DEVICE_WIRE), 0)
        self.ports: dict[int, Port | None] = {}
        self.pty: Pty | None = None
        if job.link and sys.platform == "win32":
            raise CaptureError("--proxy needs a pty, which Windows does not have")
        with ExitStack() as undo:
            for wire, name in zip((DEVICE_WIRE, HOST_WIRE), reversed(job.ports), strict=False):
                self.ports[wire] = port = open_port(name, job, job.baud)
                undo.callback(port.close)
            if job.link:
                from . import proxy

                self.pty = proxy.Pty(job.link, job.baud)
            undo.pop_all()
        work: list[Callable[[], None]] = [partial(self.listen, wire) for wire in self.ports]
        work += [partial(self.forward, self.pty)] if self.pty else []
        self.threads = [threading.Thread(target=task, daemon=True) for task in work]
        for thread in self.threads:
            thread.start()

    def log(self, event: int, data: bytes = b"") -> None:
        with self.lock:  # the time is taken inside, so that the log is in order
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
            while not self.ports[wire] and not self.stopping.wait(_RETRY):
                try:
                    self.ports[wire] = open_port(port.name, self.job, self.baud)
                    self.notify(f"{port.name} is back")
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
            if data:
                self.log(HOST_WIRE, data)
            try:
                # Before the bytes go: the program may have set the rate just before it wrote them.
                if (rate := pty.baud()) != seen and rate:
                    self.baud = seen = rate
                    if port:
                        port.set_baud(rate)
                    self.notify(f"the program set {rate} baud")
                if port and data:
                    port.write(data)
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
