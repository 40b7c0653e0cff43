"""Records in, analyzed frames out. Every frame takes the same path, through two stages."""

from collections.abc import Iterator

from devshark.capture.records import Batches, Record
from devshark.dissectors.compiler.needs import Needs

from .frame import Frame
from .limits import Once, Warn
from .protocols.setup import Setup
from .protocols.stage import ProtocolStage
from .transport.lookahead import Lookahead
from .transport.stage import TransportStage

_REAL_TIME = 10**17  # 1973; a time before it is none, or is counted from the start of a log


def analyze(batches: Batches, setup: Setup, needs: Needs, warn: Warn) -> Iterator[list[Frame]]:
    """A batch of frames for each batch of records. An input error follows the last whole frame."""
    warn = Once(warn)
    lookahead, timeline = Lookahead(batches), _Timeline()
    transport = TransportStage(lookahead, needs, setup.ports.is_bound, setup.finds_duplicates, warn)
    protocols = ProtocolStage(setup, needs, warn)
    last: list[Frame] = []  # held back, because the input may end with a message unfinished
    for batch in lookahead:
        frames, last = last, []
        for number, record in enumerate(batch, lookahead.first_number):
            frame = timeline.frame(number, record)
            deliveries = transport.read(frame)
            protocols.read(frame, deliveries)
            frames.append(frame)
        if batch and protocols.may_add_to_last_frame:
            last = [frames.pop()]
        yield frames
    protocols.finish(last[0] if last else None)
    if last:
        yield last
    if lookahead.error:
        raise lookahead.error


class _Timeline:
    """Gives each frame the times of the first frame and of the one before it."""

    def __init__(self) -> None:
        self.origin = self.latest = 0

    def frame(self, number: int, record: Record) -> Frame:
        if not self.origin and (number == 1 or record.time > _REAL_TIME):
            self.origin = self.latest = record.time
        previous = self.latest
        self.latest = record.time or previous
        return Frame(number, record, self.origin, previous)
