"""Let a second process print every other batch of a long file.

Both read the whole file, so both know the same history, but each only skims the other's
batches. The helper is no more than an offer: where its text does not fit, or does not come,
the main process does the work.
"""

import marshal
import mmap
import os
import signal
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from typing import BinaryIO, Self

from devshark.analysis.engine import Skims
from devshark.analysis.frame import Frame

from .output.listing import Printer

WORTH_IT = 1_000_000  # bytes of input
Analysis = Callable[[Skims], Iterable[list[Frame]]]


def can_help(paths: Sequence[str]) -> bool:
    # Only Linux has sched_getaffinity, and only there is forking safe.
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else 1
    are_files = all(path != "-" and os.path.isfile(path) for path in paths)
    return cores > 1 and are_files and sum(map(os.path.getsize, paths)) >= WORTH_IT


class Helper:
    def __init__(self, printer: Printer) -> None:
        self.printer = printer
        self.shared = memoryview(mmap.mmap(-1, 8)).cast("q")  # the main process's printer.carry
        self.pid = self.turn = 0
        self.pipe: BinaryIO | None = None
        self.offer: tuple[str, int] | None = None  # this batch's text, and the carry after it

    def start(self, analysis: Analysis) -> Self:
        import fcntl

        reading, writing = os.pipe()
        with suppress(OSError):
            fcntl.fcntl(writing, fcntl.F_SETPIPE_SZ, 1 << 20)
        with suppress(OSError):
            if (pid := os.fork()) == 0:
                try:
                    os.close(reading)
                    self._help(analysis, os.fdopen(writing, "wb"))
                finally:
                    os._exit(0)
            self.pid = pid
        os.close(writing)
        self.pipe = os.fdopen(reading, "rb")
        return self

    def _help(self, analysis: Analysis, pipe: BinaryIO) -> None:
        for descriptor in (1, 2):  # the main process gives the same warnings
            os.dup2(os.open(os.devnull, os.O_WRONLY), descriptor)
        mine: list[tuple[int, int]] = []

        def skims(first: int, count: int) -> bool:
            self.turn += 1
            mine[:] = [] if self.turn % 2 else [(first, count)]
            return not mine

        for frames in analysis(skims):
            if mine:
                before = self.printer.carry = max(self.printer.carry, self.shared[0])
                text = self.printer.render(frames)
                pipe.write(marshal.dumps(((*mine.pop(), before), text, self.printer.carry)))
                pipe.flush()

    def skims(self, first: int, count: int) -> bool:
        """Whether the helper has done the coming batch."""
        self.turn += 1
        if self.pipe and not self.turn % 2:
            with suppress(EOFError, ValueError):
                done, text, carry = marshal.load(self.pipe)
                if done == (first, count, self.printer.carry):
                    self.offer = text, carry
        return self.offer is not None

    def render(self, frames: list[Frame]) -> str:
        if self.offer:
            (text, self.printer.carry), self.offer = self.offer, None
        else:
            text = self.printer.render(frames)
        self.shared[0] = self.printer.carry
        return text

    def close(self) -> None:
        if self.pipe:
            self.pipe.close()
        if self.pid:
            os.kill(self.pid, signal.SIGKILL)
            os.waitpid(self.pid, 0)
