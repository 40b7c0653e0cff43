"""Start the recorder, and take its frames at whatever pace suits."""

import os
import pickle
import subprocess
import sys
import threading
from contextlib import suppress
from queue import Empty, Full, Queue

from ..records import Batches, CaptureError, Interface, Resumed
from .job import Job, Notify, Report, Totals


class Session:
    def __init__(self, job: Job, notify: Notify) -> None:
        """Returns once the capture runs. Raises CaptureError if it cannot."""
        self.job, self.notify = job, notify
        self.totals = Totals()
        self.taken = 0  # frames that batches() has given
        self.is_running = True
        self.has_stopped = self.is_abandoned = False
        self.reports: Queue[Report | None] = Queue(4)
        self.process = subprocess.Popen(
            [sys.executable, "-P", "-m", f"{__package__}.recorder"],  # -P: not the user's serial.py
            stdin=subprocess.PIPE,
            stdout=None if job.path == "-" else subprocess.DEVNULL,
            stderr=subprocess.PIPE,
        )
        self._tell(pickle.dumps(job))
        self.receiver = threading.Thread(target=self._receive, daemon=True)
        self.receiver.start()
        first = self.reports.get()
        if not first or not first.interface:
            raise CaptureError(self.close().error)
        self.interface: Interface = first.interface
        for notice in first.notices:
            notify(notice)

    def _tell(self, data: bytes) -> None:
        with suppress(OSError, ValueError):
            if self.process.stdin:
                os.write(self.process.stdin.fileno(), data)

    def _receive(self) -> None:
        assert self.process.stderr
        report: Report | None = None
        with suppress(EOFError, pickle.UnpicklingError):
            while report is None or report.interface:
                report = pickle.load(self.process.stderr)
                self.totals = report.totals
                self._hand_on(report)
        if report is None or report.interface:
            self.totals.error = f"the capture process ended with status {self.process.wait()}"
        self.is_running = False
        self._hand_on(None)

    def _hand_on(self, report: Report | None) -> None:
        while not self.is_abandoned:
            with suppress(Full):
                self.reports.put(report, timeout=0.05)
                return

    def batches(self) -> Batches:
        """Until the capture ends. There is an empty batch a few times a second while it is idle."""
        while not self.is_abandoned:
            try:
                report = self.reports.get(timeout=0.1)
            except Empty:
                continue
            if report is None:
                return
            for notice in report.notices:
                self.notify(notice)
            batch = Resumed((*frame, self.interface) for frame in report.frames)
            batch.skipped = report.skipped
            self.taken += len(batch)
            if batch or batch.skipped or report.interface:
                yield batch

    def stop(self) -> None:
        """End the capture and finish its file. batches() still gives what was captured."""
        if not self.has_stopped:
            self.has_stopped = True
            self._tell(b".")

    def close(self) -> Totals:
        """End the capture, and drop the frames that batches() has not given yet."""
        self.is_abandoned = True
        if self.process.stdin:
            with suppress(OSError):
                self.process.stdin.close()
        self.receiver.join()
        self.process.wait()
        return self.totals
