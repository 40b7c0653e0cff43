"""What every importer takes and gives."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from itertools import pairwise
from statistics import median
from typing import NamedTuple

from ..notices import Warn
from ..records import CaptureError

HOST, DEVICE = "host", "device"
_LONGEST_RUN = 256


class Chunk(NamedTuple):
    time: int | None
    wire: str  # HOST or DEVICE if the log says so, else the log's own name for the wire, or ""
    data: bytes


class Transaction(NamedTuple):
    """On SPI or I2C, as the master sees it."""

    times: list[int]  # of its bytes, or only of its end
    written: bytes
    read: bytes
    address: int | None = None  # on I2C


@dataclass
class Log:
    name: str
    format: str  # its title
    format_name: str  # as for --log-format
    chunks: list[Chunk] = field(default_factory=list)
    used_hints: set[str] = field(default_factory=set)
    is_raw: bool = False  # no format was recognised
    transactions: list[Transaction] = field(default_factory=list)  # if it is the log of a bus
    error: CaptureError | None = None  # what stopped the reading after these chunks


class LogHints(NamedTuple):
    """What the user says about a file that does not say it itself."""

    date_order: str = ""  # "dmy" or "mdy"
    radix: str = ""  # "decimal" or "ascii"
    log_format: str = ""
    is_known_line: Callable[[bytes], bool] = lambda _: False  # a message of some text protocol


class LogError(Exception):
    def __init__(self, line: int, problem: str) -> None:
        super().__init__(f"line {line}: {problem}")


@dataclass
class LogText:
    lines: list[str]
    ends: list[str]  # of the lines
    hints: LogHints
    warn: Warn
    encoding: str = "utf-8"  # turns its lines back into the bytes of the wire
    transactions: list[Transaction] = field(default_factory=list)
    used_hints: set[str] = field(default_factory=set)

    def numbered(self) -> Iterator[tuple[int, str]]:
        return ((number, line) for number, line in enumerate(self.lines, 1) if line.strip())


def excerpt(text: str) -> str:
    text = text.strip()
    return repr(text if len(text) <= 40 else text[:40] + "...")


def in_runs(single_bytes: Iterable[Chunk]) -> Iterator[Chunk]:
    """Join bytes that follow closely on one wire. A run has the time of its last byte."""
    chunks: list[Chunk] = []
    error = None
    try:
        chunks.extend(single_bytes)
    except LogError as caught:
        error = caught
    times = [chunk.time for chunk in chunks if chunk.time is not None]
    steps = [later - time for time, later in pairwise(times) if later > time]
    pause = 4 * median(steps) if steps else 0
    run = bytearray()
    for chunk, following in zip(chunks, [*chunks[1:], None], strict=False):
        run += chunk.data
        if (
            following is None
            or following.wire != chunk.wire
            or (following.time or 0) - (chunk.time or 0) > pause
            or len(run) >= (_LONGEST_RUN if times or chunk.wire else 16)
        ):
            yield Chunk(chunk.time, chunk.wire, bytes(run))
            run.clear()
    if error:
        raise error
