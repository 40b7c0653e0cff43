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

_LONGEST_WAIT = 10**9
_REAL_TIME = 10**17  # 1973; a time before it is none, or is counted from the start of a log


def analyze(batches: Batches, setup: Setup, needs: Needs, warn: Warn) -> Iterator[list[Frame]]:
    """A batch of frames for each batch of records. An input error follows the last whole frame."""
    warn = Once(warn)
    lookahead, timeline = Lookahead(batches), _Timeline()
    ports = setup.ports
    transport = TransportStage(
        lookahead, needs, ports.is_bound, ports.usb_chips, setup.finds_duplicates, warn
    )
    protocols = ProtocolStage(setup, needs, warn)
    held: list[Frame] = []
    for batch in lookahead:
        frames = held
        for number, record in enumerate(batch, lookahead.first_number):
            frame = timeline.frame(number, record)
            deliveries = transport.read(frame)
            protocols.read(frame, deliveries)
            frames.append(frame)
        # An empty batch is a pause in a live capture, and then all is shown.
        ready = _count_ready(frames, protocols) if batch else len(frames)
        frames, held = frames[:ready], frames[ready:]
        for frame in frames if protocols.lines else ():
            frame.is_given_out = True
        yield frames
    protocols.finish(held[-1] if held else None)
    if held:
        yield held
    if setup.warns_of_unused and timeline.count and not lookahead.error:
        for option in setup.unused(bool(protocols.lines), transport.adapters.devices.keys()):
            warn(f"{option} has no effect on this input")
    if lookahead.error:
        raise lookahead.error


def _count_ready(frames: list[Frame], protocols: ProtocolStage) -> int:
    """A serial line's last frames wait, because what follows or the input's end may change them."""
    last = frames[-1]
    waiting = 1 if protocols.may_add_to_last_frame else 0
    if first := protocols.first_open_frame():
        recent = (frame for frame in frames if last.time - frame.time < _LONGEST_WAIT)
        waiting = max(waiting, sum(frame.number >= first.number for frame in recent))
    return len(frames) - waiting


class _Timeline:
    """Gives each frame the times of the first frame and of the one before it."""

    def __init__(self) -> None:
        self.origin = self.latest = self.count = 0

    def frame(self, number: int, record: Record) -> Frame:
        if not self.origin and (number == 1 or record.time > _REAL_TIME):
            self.origin = self.latest = record.time
        previous, self.count = self.latest, number
        self.latest = record.time or previous
        return Frame(number, record, self.origin, previous)
