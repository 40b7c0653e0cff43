"""The records to write for some selected frames."""

from collections.abc import Iterable, Iterator

from devshark.analysis.frame import Frame
from devshark.capture.records import Record

_REMEMBERED = 8192  # more than the records that one message can span


class Selection:
    """A serial message is of no use without the records in which it begins, so they come along."""

    def __init__(self) -> None:
        self.written: dict[int, None] = {}

    def records(self, frames: Iterable[Frame]) -> Iterator[Record]:
        for frame in frames:
            if not frame.is_serial:
                yield frame.record
                continue
            for number, record in (*frame.earlier, (frame.number, frame.record)):
                if number not in self.written:
                    self.written[number] = None
                    yield record
            if len(self.written) > 2 * _REMEMBERED:
                self.written = dict.fromkeys(list(self.written)[-_REMEMBERED:])
