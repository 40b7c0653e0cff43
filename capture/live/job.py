"""What the recorder is asked to do, and what it reports."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Protocol

from ..records import Interface, Record

Notify = Callable[[str], None]


class LiveSource(Protocol):
    interface: Interface

    def read(self, timeout: float) -> list[Record]:
        """What has come, waiting no longer than the timeout for the first of it."""

    def drops(self) -> int | None:
        """How many frames the system has dropped so far, if it tells."""

    def close(self) -> list[Record]:
        """Stop, and give what had come until now."""


class Sniffing(NamedTuple):
    name: str
    bpf: str = ""
    promiscuous: bool = True


class Tapping(NamedTuple):
    ports: tuple[str, ...]  # with two, the host's wire first
    baud: int
    bytesize: int = 8
    parity: str = "N"
    stopbits: float = 1
    link: str = ""  # makes it a proxy
    protocol: str = ""

    @property
    def settings(self) -> str:
        return f"{self.baud} {self.bytesize}{self.parity}{self.stopbits:g}"


class Ring(NamedTuple):
    """When to go on to the next file, and how many to keep. 0 is no limit."""

    size: int = 0
    seconds: float = 0
    packets: int = 0
    files: int = 0


class Job(NamedTuple):
    source: Sniffing | Tapping
    path: str | None = None
    overwrite: bool = False
    ring: Ring | None = None
    most: int | None = None  # frames
    duration: float | None = None


@dataclass
class Totals:
    captured: int = 0
    size: int = 0
    written: int = 0
    dropped: int | None = None
    seconds: float = 0
    error: str = ""


class Update(NamedTuple):
    """One message from the recorder."""

    totals: Totals
    interface: Interface | None
    frames: list[tuple[int, bytes, int]]
    skipped: int  # frames before these that are left out, because the reader is too far behind
    notices: list[str]
