"""A value over time."""

from dataclasses import dataclass, field
from typing import NamedTuple

from devshark.analysis.limits import POINTS_PER_SERIES


class Sample(NamedTuple):
    time: int
    value: float | None  # None from where it is no longer known
    frame: int
    unknown_bits: int = 0  # of a set of digital points; they are 0 in the value


_NOTHING_YET = Sample(0, None, 0)


@dataclass
class Series:
    """A long one is thinned, but keeps its peaks and its gaps."""

    name: str
    unit: str = ""
    bits: tuple[str, ...] = ()  # the names of its bits, if it is a set of digital points
    points: list[Sample] = field(default_factory=list)
    stride: int = 1
    bucket: list[Sample] = field(default_factory=list)
    in_bucket: int = 0
    last: Sample = _NOTHING_YET

    def add(self, point: Sample) -> None:
        self.bucket = _extremes([*self.bucket, point]) if self.stride > 1 else [point]
        self.in_bucket += 1
        self.last = point
        if self.in_bucket >= self.stride:
            self.points += self.bucket
            self.bucket, self.in_bucket = [], 0
        if len(self.points) > POINTS_PER_SERIES:
            fours = (self.points[at : at + 4] for at in range(0, len(self.points), 4))
            self.points = [point for four in fours for point in _extremes(four)]
            self.stride = max(self.stride * 2, 4)

    def set_bits(self, time: int, frame: int, mask: int, value: int) -> None:
        """The bits outside the mask stay as they were, which may be unknown."""
        before, unknown = self.last.value, self.last.unknown_bits
        if before is None:
            before, unknown = 0, (1 << len(self.bits)) - 1
        self.add(Sample(time, int(before) & ~mask | value & mask, frame, unknown & ~mask))

    def all_points(self) -> list[Sample]:
        return list(dict.fromkeys([*self.points, *self.bucket, self.last]))


def _extremes(points: list[Sample]) -> list[Sample]:
    known = [point for point in points if point.value is not None]
    kept = {point for point in points[-1:] if point.value is None}
    if known:
        kept |= {min(known, key=_height), max(known, key=_height)}
    return [point for point in dict.fromkeys(points) if point in kept]


def _height(point: Sample) -> float:
    return point.value or 0
