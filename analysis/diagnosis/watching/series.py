"""A value over time."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import NamedTuple

from devshark.analysis.limits import POINTS_PER_SERIES

Number = int | float  # compiled code would turn an int into a float, were it only the latter


class Sample(NamedTuple):
    time: int
    value: Number | None  # None from where it is no longer known
    frame: int
    unknown_bits: int = 0  # of a set of digital points; they are 0 in the value

    def __deepcopy__(self, memo: object) -> "Sample":
        return self  # there can be a million


# From a tuple of all its parts. That is twice as quick as calling the class.
new_sample: Callable[[tuple[int, Number | None, int, int]], Sample] = partial(tuple.__new__, Sample)
Reading = Number | str  # what a device has said of one of its values
_NOTHING_YET = Sample(0, None, 0)
_MOST_OF_GROUP = 5  # two extremes, and the gaps around them


class Register(NamedTuple):
    """The place of a value that a device keeps in 16-bit words."""

    table: str
    address: int


@dataclass(slots=True)
class Series:
    """One value of a device: what it is now, its extremes, and its course if it is charted.

    A long course is thinned, but keeps its peaks and its gaps.
    """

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
    stride: int = 1
    bucket: list[Sample] = field(default_factory=list)

    def __deepcopy__(self, memo: object) -> "Series":
        return replace(self, points=self.points[:], bucket=self.bucket[:])

    @property
    def last(self) -> Sample:
        return Sample(self.time, self.value, self.frame, self.unknown_bits)

    def repeat(self, time: int, frame: int, value: Number) -> bool:
        """Take a reading if it is the present value, and the chart needs no point for it."""
        if value != self.value or (self.stride == 1 and self.is_charted):
            return False
        self.time, self.frame = time, frame
        self.reads += 1
        return True

    def add(self, point: Sample) -> None:
        time, value, frame, unknown_bits = point
        if value is not None:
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
        if self.is_charted:
            self._chart(point)

    def add_text(self, time: int, frame: int, text: str) -> None:
        if self.reads and text != self.text:
            self.changes, self.changed_at = self.changes + 1, time
        self.first = self.first if self.reads else Sample(time, None, frame)
        self.time, self.frame, self.text, self.reads = time, frame, text, self.reads + 1

    def start_chart(self) -> None:
        """So far its value has been the first one."""
        self.is_charted, self.points = True, list(dict.fromkeys([self.first, self.last]))

    def _chart(self, point: Sample) -> None:
        self.bucket.append(point)
        if len(self.bucket) < self.stride:
            return
        self.points += _extremes(self.bucket) if self.stride > 1 else self.bucket
        self.bucket = []
        if len(self.points) > POINTS_PER_SERIES:
            self.thin()

    def thin(self) -> None:
        """To about half as many points."""
        size, before = 4, self.points
        while len(self.points) > max(len(before) * 2 // 3, _MOST_OF_GROUP):  # gaps take room
            groups = (before[at : at + size] for at in range(0, len(before), size))
            self.points = [point for group in groups for point in _extremes(group)]
            size *= 2
        self.stride = max(self.stride * 2, 4)

    def set_bits(self, time: int, frame: int, mask: int, value: int) -> None:
        """The bits outside the mask stay as they were, which may be unknown."""
        before, unknown = self.value, self.unknown_bits
        if before is None:
            before, unknown = 0, (1 << len(self.bits)) - 1
        self.add(new_sample((time, int(before) & ~mask | value & mask, frame, unknown & ~mask)))

    def all_points(self) -> list[Sample]:
        return list(dict.fromkeys([*self.points, *_extremes(self.bucket), self.last]))


def take_numbers(every: list[Series | None], time: int, frame: int, values: list[int]) -> list[int]:
    """Give each series its value. It leaves out those that may need a chart, and lists them."""
    left = []
    for at, series in enumerate(every):
        if series is None:
            continue
        if series.value == values[at] and (series.stride > 1 or not series.is_charted):
            series.time, series.frame = time, frame  # as repeat() does, without the call
            series.reads += 1
        elif series.is_charted:
            series.add(new_sample((time, values[at], frame, 0)))
        else:
            left.append(at)
    return left


def _extremes(points: list[Sample]) -> list[Sample]:
    """The lowest and the highest, and enough gaps that no line is drawn across one."""
    values = [point.value for point in points]
    known = [value for value in values if value is not None]
    peaks = sorted({values.index(min(known)), values.index(max(known))}) if known else []
    if len(known) == len(points):
        return [points[at] for at in peaks]
    kept, start = [], 0
    for end in [*peaks, len(points)]:
        gap = next((point for point in points[start:end] if point.value is None), None)
        kept += [gap] if gap else []
        kept += points[end : end + 1]
        start = end + 1
    return kept
