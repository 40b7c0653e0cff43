"""What one host asks of a device again and again."""

from collections import deque
from dataclasses import dataclass, field
from statistics import median

_KEPT = 200  # of the newest times


@dataclass(slots=True, eq=False)
class Poll:
    first_frame: int
    last_time: int = 0
    requests: int = 0
    open_ended: int = 0  # those of which the capture does not show the outcome
    successes: int = 0
    pauses: deque[int] = field(default_factory=lambda: deque(maxlen=_KEPT))
    waits: deque[int] = field(default_factory=lambda: deque(maxlen=_KEPT))

    def ask(self, time: int, is_retry: bool, has_outcome: bool) -> None:
        if self.requests and not is_retry:
            self.pauses.append(time - self.last_time)
        self.last_time = self.last_time if is_retry else time
        self.requests += 1
        self.open_ended += not has_outcome

    @property
    def failures(self) -> int:
        return max(self.requests - self.open_ended - self.successes, 0)

    @property
    def period(self) -> float | None:
        return _median_seconds(self.pauses)

    @property
    def response_time(self) -> float | None:
        return _median_seconds(self.waits)


def _median_seconds(times: deque[int]) -> float | None:
    """None in a log without times."""
    return median(times) / 10**9 if any(times) else None
