"""A report that fills in while a long capture is read."""

import time

from devshark.analysis.report.model import Report

from .model import Model
from .scans import Task

_FIRST, _GROWTH = 5000, 4  # frames; and how many times as many each next report has
_LEAST_PAUSE = 2.0  # seconds between two reports on a capture that grows slowly


class GrowingReport:
    """It is asked for on more and more frames, so there is always one to show."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self.data: Report | None = None
        self.last = 0  # the last frame that `data` covers
        self.is_final = False
        self._start(model.store.first + _FIRST)

    def _start(self, most: int) -> None:
        model, store = self.model, self.model.store
        self.started, self.ended = time.monotonic(), 0.0
        self.is_last = store.is_complete and (store.count <= most or model.has_whole_report)
        self.upto = store.count if self.is_last else min(store.count, most)
        self.task: Task[Report] = model.report() if self.is_last else model.report_up_to(self.upto)

    def advance(self) -> None:
        """Call this often. It takes a report that is ready, and starts the next when it is due."""
        if self.is_final or self.task.is_running or self.task.result is None:
            return
        now, store = time.monotonic(), self.model.store
        self.data, self.is_final = self.task.result, self.is_last
        # The diagnosis never goes back, and another reader may have taken it further.
        self.last = max(self.upto, self.data.capture.frames)
        self.ended = self.ended or now
        most = store.first + (self.last - store.first + 1) * _GROWTH + _FIRST
        has_rested = now - self.ended > max(_LEAST_PAUSE, _GROWTH * (self.ended - self.started))
        is_due = (
            store.is_complete or store.count >= most or (has_rested and store.count > self.last)
        )
        if is_due and not self.is_final:
            self._start(most)

    def close(self) -> None:
        if not self.is_last:  # the list still needs the last one for its marks
            self.task.cancelled.set()
