"""A value over time."""

from dataclasses import dataclass, field
from operator import itemgetter
from typing import NamedTuple

from devshark.analysis.limits import POINTS_PER_SERIES


class Sample(NamedTuple):
    time: int
    value: float | None  # None from where it is no longer known
    frame: int
    unknown_bits: int = 0  # of a set of digital points; they are 0 in the value

    def __deepcopy__(self, memo: object) -> "Sample":
        return self  # there can be a million


_NOTHING_YET = Sample(0, None, 0)
_MOST_OF_GROUP = 5  # two extremes, and the gaps around them


@dataclass
class Series:
    """A long one is thinned, but keeps its peaks and its gaps."""

    name: str
    unit: str = ""
    bits: tuple[str, ...] = ()  # the names of its bits, if it is a set of digital points
    points: list[Sample] = field(default_factory=list)
    stride: int = 1
    bucket: list[Sample] = field(default_factory=list)
    last: Sample = _NOTHING_YET

    def add(self, point: Sample) -> None:
        self.last = point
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
        before, unknown = self.last.value, self.last.unknown_bits
        if before is None:
            before, unknown = 0, (1 << len(self.bits)) - 1
        self.add(Sample(time, int(before) & ~mask | value & mask, frame, unknown & ~mask))

    def all_points(self) -> list[Sample]:
        return list(dict.fromkeys([*self.points, *_extremes(self.bucket), self.last]))


def _extremes(points: list[Sample]) -> list[Sample]:
    """The lowest and the highest, and enough gaps that no line is drawn across one."""
    known = [(point.value, at) for at, point in enumerate(points) if point.value is not None]
    peaks = sorted({min(known)[1], max(known, key=itemgetter(0))[1]}) if known else []
    kept, start = [], 0
    for end in [*peaks, len(points)]:
        gap = next((point for point in points[start:end] if point.value is None), None)
        kept += [gap] if gap else []
        kept += points[end : end + 1]
        start = end + 1
    return kept
