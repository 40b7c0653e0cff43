"""A value over time.

The chart of a value must never show what was not so. Two rules serve that.

A long chart keeps every step while there is room. At the limit of points, it first drops the
readings that only repeat the value. If that is not enough, it merges the points of neighbouring
frames, as samples.py describes.

A chart has a gap where the value is not known: after a restart, while the device does not answer,
and where a reading is overdue. Overdue is a pause of more than two seconds, which is more than
three times as long as both the mean pause and the pause before it.
"""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

from devshark.analysis.limits import POINTS_PER_SERIES

from .samples import MOST_MERGED, Number, Sample, is_repeat, merged, merged_by_frames, new_sample

Reading = Number | str  # what a device has said of one of its values
OVERDUE_PERIODS, LEAST_OVERDUE = 3, 2 * 10**9
_NOTHING_YET = Sample(0, None, 0)
_LARGEST_BUCKET = 256


class Register(NamedTuple):
    """The place of a value that a device keeps in 16-bit words."""

    table: str
    address: int


@dataclass(slots=True)
class Series:
    """One value of a device: what it is now, its extremes, and its course if it is charted."""

    name: str
    unit: str = ""
    bits: tuple[str, ...] = ()  # the names of its bits, if it is a set of digital points
    is_charted: bool = True
    value: Number | None = None
    time: int = 0
    frame: int = 0
    unknown_bits: int = 0
    text: str = ""  # the label of its number, or its value if it has no number
    low: Number | None = None
    high: Number | None = None
    first: Sample = _NOTHING_YET
    reads: int = 0
    changes: int = 0
    changed_at: int = 0
    register: Register | None = None
    is_raw: bool = False  # it is a whole register, whose type is not known
    is_named_otherwise: bool = False  # it is a raw word of another value, and is not listed
    points: list[Sample] = field(default_factory=list)
    stride: int = 1  # the points of so many frames are merged; with 1, even repeats are kept
    bucket: list[Sample] = field(default_factory=list)  # the newest points, not yet merged
    pause: int = field(default=0, init=False)  # between the last two readings
    patience: int = field(default=-1, init=False)  # a reading within this time is not overdue
    gaps: int = field(default=0, init=False)
    time_in_gaps: int = field(default=0, init=False)  # from the reading before each to the next
    is_in_gap: bool = field(default=False, init=False)

    def copy(self) -> "Series":
        new = replace(self, points=self.points[:], bucket=self.bucket[:])
        new.pause, new.patience, new.gaps = self.pause, self.patience, self.gaps
        new.time_in_gaps, new.is_in_gap = self.time_in_gaps, self.is_in_gap
        return new

    def __deepcopy__(self, memo: object) -> "Series":
        return self.copy()

    @property
    def last(self) -> Sample:
        return Sample(self.time, self.value, self.frame, self.unknown_bits)

    def repeat(self, time: int, frame: int, value: Number) -> bool:
        """Take a reading if it is the present value, and the chart needs no point for it."""
        pause = time - self.time
        if value != self.value or pause > self.patience or (self.stride == 1 and self.is_charted):
            return False
        self.time, self.frame, self.pause = time, frame, pause
        self.reads += 1
        return True

    def add(self, point: Sample) -> None:
        time, value, frame, unknown_bits, _ = point
        if value is None:
            self.interrupt(time, frame)
        else:
            self._take_pause(time)
            self.reads += 1
            if self.low is None or self.high is None:
                self.low = self.high = value
                self.first = point
            elif value != self.value:
                if value < self.low:
                    self.low = value
                elif value > self.high:
                    self.high = value
                # A value or a bit that was unknown has not changed by becoming known.
                old, unknown = self.value, self.unknown_bits | unknown_bits
                if old is not None and (not unknown or (int(old) ^ int(value)) & ~unknown):
                    self.changes, self.changed_at = self.changes + 1, time
        self.time, self.value, self.frame = time, value, frame
        self.unknown_bits = unknown_bits
        if value is not None:
            self._chart(point)

    def add_text(self, time: int, frame: int, text: str) -> None:
        self.interrupt(time, frame)  # such as NaN, after numbers
        if self.reads and text != self.text:
            self.changes, self.changed_at = self.changes + 1, time
        self.first = self.first if self.reads else Sample(time, None, frame)
        self.time, self.frame, self.text, self.reads = time, frame, text, self.reads + 1

    def interrupt(self, time: int, frame: int) -> None:
        """Begin a gap in the chart, which lasts until the next reading. The present value stays."""
        if self.value is not None and not self.is_in_gap:
            self._chart(self._gap_before(time) or Sample(time, None, frame))
            self.gaps, self.is_in_gap, self.patience = self.gaps + 1, True, -1

    @property
    def _mean_pause(self) -> int:
        """Between two readings, without the gaps. 0 while there are too few to tell."""
        count = self.reads - 1 - self.gaps
        return (self.time - self.first.time - self.time_in_gaps) // count if count >= 2 else 0

    def _gap_before(self, time: int) -> Sample | None:
        """If a reading is overdue by this time, the gap that began when it was due."""
        mean = self._mean_pause
        if mean > 0 and time - self.time > max(
            OVERDUE_PERIODS * max(mean, self.pause), LEAST_OVERDUE
        ):
            return Sample(self.time + mean, None, self.frame)
        return None

    def _take_pause(self, time: int) -> None:
        """Note the time since the last reading, before a new one is taken."""
        pause = time - self.time if self.reads else 0
        if pause > LEAST_OVERDUE and self._gap_before(time):
            self.interrupt(time, self.frame)
        if self.is_in_gap:
            self.time_in_gaps, self.is_in_gap = self.time_in_gaps + pause, False
        elif pause > self.patience:
            self.patience = max(OVERDUE_PERIODS * self._mean_pause, LEAST_OVERDUE)
        self.pause = pause

    def start_chart(self) -> None:
        """Begin to chart a value that has not moved so far. Where its gaps lay is not known."""
        self.is_charted = True
        if not self.gaps:
            self.points = list(dict.fromkeys([self.first, self.last]))

    def _chart(self, point: Sample) -> None:
        if not self.is_charted:
            return
        if self.stride == 1:
            self.points.append(point)
        else:
            bucket = self.bucket
            if bucket and is_repeat(point, bucket[-1]):
                return
            is_further = bucket and point.frame // self.stride != bucket[0].frame // self.stride
            if is_further or len(bucket) >= _LARGEST_BUCKET:
                self.points += merged(bucket, bool(self.bits))
                bucket.clear()
            bucket.append(point)
        if len(self.points) > POINTS_PER_SERIES:
            self.thin()

    def thin(self) -> None:
        """Make do with two thirds of the points, or fewer."""
        before, room = self.points, max(len(self.points) * 2 // 3, MOST_MERGED)
        points = [p for at, p in enumerate(before) if not (at and is_repeat(p, before[at - 1]))]
        stride = max(self.stride, 2)
        while len(points) > room:
            stride *= 2
            points = merged_by_frames(points, stride, bool(self.bits))
        self.points, self.stride = points, stride

    def set_bits(self, time: int, frame: int, mask: int, value: int) -> None:
        """The bits outside the mask stay as they were, which may be unknown."""
        before, unknown = self.value, self.unknown_bits
        if before is None:
            before, unknown = 0, (1 << len(self.bits)) - 1
        self.add(
            new_sample((time, int(before) & ~mask | value & mask, frame, unknown & ~mask, None))
        )

    def all_points(self, end: int = 0) -> list[Sample]:
        """The chart. With the capture's `end`, it also shows if a reading is overdue by then."""
        points = [*self.points, *merged(self.bucket, bool(self.bits))]
        if self.is_in_gap or self.value is None:
            return points
        if points[-1:] != [self.last]:
            points.append(self.last)
        gap = self._gap_before(end)
        return [*points, gap] if gap else points


def take_numbers(every: list[Series | None], time: int, frame: int, values: list[int]) -> list[int]:
    """Give each series its value. It leaves out those that may need a chart, and lists them."""
    left = []
    for at, series in enumerate(every):
        if series is None:
            continue
        pause, needs_no_point = time - series.time, series.stride > 1 or not series.is_charted
        if series.value == values[at] and needs_no_point and pause <= series.patience:
            # As repeat() does, without the call.
            series.time, series.frame, series.pause = time, frame, pause
            series.reads += 1
        elif series.is_charted:
            series.add(new_sample((time, values[at], frame, 0, None)))
        else:
            left.append(at)
    return left
