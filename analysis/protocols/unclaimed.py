"""The rows of a serial line that no protocol has claimed. Each byte is in exactly one."""

import re
from collections import deque
from typing import NamedTuple

from devshark.analysis.errors import UsageError
from devshark.analysis.frame import Frame
from devshark.capture.hextext import pasted_bytes
from devshark.dissectors.runtime.definitions import Wire

_LONGEST_ROW = 4096
_MOST_FRAMES = 2048
_NANOSECONDS = {"us": 10**3, "ms": 10**6, "s": 10**9}


class Split(NamedTuple):
    """Where the user wants a row to end: at a pause so long, or after these bytes."""

    pause: int = 0
    delimiter: bytes = b""

    @classmethod
    def parse(cls, text: str) -> "Split":
        if time := re.fullmatch(r"(\d{1,9}(?:\.\d+)?) ?(us|ms|s)", text):
            return cls(pause=round(float(time[1]) * _NANOSECONDS[time[2]]))
        from devshark.capture.logs.runs import unescaped  # most runs need nothing of the logs

        try:
            delimiter = pasted_bytes(text) if text.lower().startswith("0x") else unescaped(text)
        except ValueError:
            delimiter = b""
        if not delimiter or re.fullmatch(r"[\d.]+", text):
            raise UsageError(rf"cannot split at {text!r}; write it like 5ms, 0x03 or \r\n")
        return cls(delimiter=delimiter)


class _Read(NamedTuple):
    frame: Frame
    wire: Wire
    start: int  # in its wire's stream
    data: bytes


class Unclaimed:
    """Bytes go into their frame's row at once, so that nothing can hide them.

    A later read may show that they begin a message or a longer row. They are then taken out
    again, unless their frame has been given out. So the engine holds frames back from
    first_open() on.
    """

    def __init__(self) -> None:
        self.reads: deque[_Read] = deque(maxlen=_MOST_FRAMES)
        self.fed = dict.fromkeys(Wire, 0)

    def add(self, frame: Frame, wire: Wire, data: bytes) -> None:
        frame.unclaimed = (data,)
        self.reads.append(_Read(frame, wire, self.fed[wire], data))
        self.fed[wire] += len(data)

    def take_back(self, wire: Wire, start: int) -> list[Frame]:
        """The wire's bytes from this place on belong to messages. Gives their frames."""
        taken = [r for r in self.reads if r.wire is wire and r.start + len(r.data) > start]
        for frame, _, first, data in taken:
            if not frame.is_given_out:
                frame.unclaimed = (data[: start - first],) if start > first else ()
                frame.is_part = True
        return [read.frame for read in taken]

    def first_open(self, held: dict[Wire, int]) -> Frame | None:
        """The first frame with some of the last so many bytes of each wire."""
        for frame, wire, start, data in self.reads:
            if start + len(data) > self.fed[wire] - held[wire] and not frame.is_given_out:
                return frame
        return None

    def add_split(self, frame: Frame, wire: Wire, data: bytes, split: Split) -> None:
        """A row also ends where the other side begins to send."""
        last = self.reads[-1] if self.reads else None
        if last and last.wire is wire and last.data and not last.frame.is_given_out:
            is_pause = not split.delimiter and frame.time - last.frame.time > split.pause
            if not is_pause and len(last.data) < _LONGEST_ROW:
                data = last.data + data
                last.frame.unclaimed, last.frame.is_part = last.frame.unclaimed[:-1], True
                frame.earlier = last.frame.carriers[-_MOST_FRAMES:]
        *whole, rest = data.split(split.delimiter) if split.delimiter else [data]
        frame.unclaimed = (*(row + split.delimiter for row in whole), *([rest] if rest else []))
        self.reads.clear()
        self.reads.append(_Read(frame, wire, 0, rest))
        self.fed[wire] = len(rest)
