"""What is known about a device."""

from collections import deque
from dataclasses import dataclass, field
from typing import NamedTuple

from devshark.analysis.diagnosis.occurrences import Site
from devshark.analysis.limits import CHANGES_PER_DEVICE, POINTS_PER_SERIES


class Fact(NamedTuple):
    value: str
    frame: int


@dataclass(eq=False)
class Change:
    frame: int
    time: int
    by: str
    setting: str
    value: str
    accepted: bool | None = None  # None: the capture does not say
    saved: bool | None = None


class Sample(NamedTuple):
    time: int
    value: float
    frame: int


@dataclass
class Series:
    """A value over time. A long one is thinned, but keeps its peaks."""

    name: str
    unit: str = ""
    bits: tuple[str, ...] = ()  # the names of its bits, if it is a set of digital points
    points: list[Sample] = field(default_factory=list)
    stride: int = 1
    bucket: list[Sample] = field(default_factory=list)
    in_bucket: int = 0
    last: Sample = field(init=False)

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

    def all_points(self) -> list[Sample]:
        return list(dict.fromkeys([*self.points, *self.bucket, self.last]))


def _extremes(points: list[Sample]) -> list[Sample]:
    return sorted({min(points, key=lambda p: p.value), max(points, key=lambda p: p.value)})


@dataclass
class PropertyTable:
    """An MCUap property table, as its pieces were loaded."""

    frame: int
    pieces: dict[int, bytes] = field(default_factory=dict)
    is_finished: bool = False

    @property
    def data(self) -> bytes:
        """Holes are zeros."""
        data = bytearray(max((at + len(piece) for at, piece in self.pieces.items()), default=0))
        for at, piece in self.pieces.items():
            data[at : at + len(piece)] = piece
        return bytes(data)

    @property
    def holes(self) -> list[tuple[int, int]]:
        holes, reach = [], 0
        for at, piece in sorted(self.pieces.items()):
            if at > reach:
                holes.append((reach, at))
            reach = max(reach, at + len(piece))
        return holes


@dataclass(eq=False)
class Device:
    """One device, as far as one protocol shows it."""

    protocol: str
    site: Site
    first_frame: int
    title: str = ""  # its name in the report
    last_reply: int = 0  # the frame
    messages: int = 0
    answers: bool = False
    identity: dict[str, Fact] = field(default_factory=dict)  # model, firmware, serial, mac
    addresses: dict[str, int] = field(default_factory=dict)  # each with its first frame
    configuration: dict[str, Fact] = field(default_factory=dict)
    changes: deque[Change] = field(default_factory=lambda: deque(maxlen=CHANGES_PER_DEVICE))
    change_count: int = 0
    series: dict[str, Series] = field(default_factory=dict)
    table: PropertyTable | None = None

    @property
    def name(self) -> str:
        return self.site.name
