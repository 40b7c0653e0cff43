"""Run a process for each share of a file, and merge their texts in the order of the frames."""

import math
import pickle
import subprocess
import sys
import tempfile
import threading
from bisect import bisect_right
from collections.abc import Generator, Sequence
from contextlib import ExitStack, suppress
from dataclasses import replace
from operator import itemgetter
from queue import Empty, Queue

from devshark.analysis.errors import no_effect
from devshark.analysis.limits import Once, Warn
from devshark.analysis.shortcuts.survey import Share
from devshark.capture.records import CaptureError
from devshark.capture.streams import Progress
from devshark.cli.console import total_size
from devshark.cli.options import Options

from . import worker
from .worker import Assignment, Ending, Part

_PARTS_AHEAD = 8  # how far a process can get ahead of the slowest
_number_of = itemgetter(0)


class _Process:
    def __init__(self, stack: ExitStack) -> None:
        self.errors = stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
        command = [sys.executable, "-P", "-c", f"from {worker.__name__} import main; main()"]
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": self.errors}
        self.process = stack.enter_context(subprocess.Popen(command, **pipes))  # type: ignore[call-overload]
        self.received: Queue[Part | Ending | None] = Queue(_PARTS_AHEAD)
        self.last: float = 0  # the frame that it has come to
        stack.callback(self.process.kill)

    def start(self, assignment: Assignment) -> None:
        threading.Thread(target=self._talk, args=(assignment,), daemon=True).start()

    def _talk(self, assignment: Assignment) -> None:
        with suppress(EOFError, OSError, ValueError, pickle.UnpicklingError):
            with self.process.stdin:
                pickle.dump(assignment, self.process.stdin)
            while True:
                self.received.put(pickle.load(self.process.stdout))
        self.received.put(None)

    def next(self) -> Part | Ending:
        while True:
            with suppress(Empty):  # without a timeout, Ctrl-C would not end the wait on Windows
                if found := self.received.get(timeout=0.2):
                    return found
                status = self.process.wait()
                self.errors.seek(0)
                lines = self.errors.read().decode(errors="replace").splitlines()
                cause = lines[-1] if lines else f"status {status}"
                raise CaptureError(
                    f"a helper process has failed after frame {self.last} ({cause}); "
                    "set DEVSHARK_SHORTCUTS_OFF=split to work without one"
                )


def texts_of(
    shares: Sequence[Share], options: Options, warn: Warn, progress: Progress | None
) -> Generator[list[str], None, None]:
    """The text of each frame that is shown, in batches. No process outlives the generator."""
    warn, given = Once(warn), replace(options, color=options.is_colored)
    bytes_per_frame = total_size(shares[0].paths) / shares[0].last
    waiting: list[tuple[int, str]] = []
    unused: list[list[str]] = []
    done = 0.0
    with ExitStack() as stack:
        processes = [_Process(stack) for _ in shares]
        for process, share in zip(processes, shares, strict=True):
            process.start(Assignment(given, share))
        while done < math.inf:
            slowest = min(processes, key=lambda process: process.last)
            found = slowest.next()
            for warning in found.warnings:
                warn(warning)
            if isinstance(found, Part):
                slowest.last = found.last
                waiting += zip(found.numbers, found.texts, strict=True)
                waiting.sort(key=_number_of)
            elif found.error:
                raise CaptureError(found.error)
            else:
                slowest.last = math.inf
                unused.append(found.unused)
            before, done = done, min(process.last for process in processes)
            if progress and done < math.inf:
                progress(round((done - before) * bytes_per_frame))
            if ready := bisect_right(waiting, done, key=_number_of):
                yield [text for _, text in waiting[:ready]]
                del waiting[:ready]
    for option in unused[0]:
        if all(option in others for others in unused):
            warn(no_effect(option))
