"""Hand out batches of records, and on request look into those that are still to come."""

from bisect import bisect_left, insort
from collections import deque
from collections.abc import Iterator

from devshark.analysis import limits
from devshark.analysis.flow import Flow
from devshark.capture.records import Batches, CaptureError, Record, Resumed

from .flows import flow_of
from .headers import walk_on
from .segments import ACK, Segment, distance, read_segment
from .walk import Walk

Span = tuple[int, int]  # a sequence number and a size
_LARGEST_SEGMENT = 1 << 18
_FEW_FRAMES = 50
_IDLE_TICKS = 2  # how long a live source may keep the analysis waiting


class Lookahead:
    """Iterates over the batches. An error of the input is kept in `error`, and ends them."""

    def __init__(self, batches: Batches) -> None:
        self.batches = batches
        self.queue: deque[list[Record]] = deque()  # the first is the one being analyzed
        self.first_number = 1
        self.error: CaptureError | None = None
        self.indexed = 0  # the number of the last frame that was looked into
        self.spans: dict[Flow, list[Span]] = {}  # of each flow, sorted
        self.order: deque[tuple[int, Flow, Span]] = deque()  # by frame

    def __iter__(self) -> Iterator[list[Record]]:
        while self.queue or self.fetch():
            if isinstance(self.queue[0], Resumed):
                self.first_number += self.queue[0].skipped
            yield self.queue[0]
            self.first_number += len(self.queue.popleft())

    def fetch(self) -> bool:
        try:
            batch = next(self.batches, None)
        except CaptureError as error:  # it is raised after the frames before it
            self.error, batch = error, None
        if batch is not None:
            self.queue.append(batch)
        return batch is not None

    def record(self, number: int) -> Record | None:
        at = number - self.first_number
        for batch in self.queue:
            if at < len(batch):
                return batch[at]
            at -= len(batch)
        while sum(not batch for batch in self.queue) < _IDLE_TICKS and self.fetch():
            if at < len(self.queue[-1]):
                return self.queue[-1][at]
            at -= len(self.queue[-1])
        return None

    def will_come(self, number: int, time: int, flow: Flow, sequence: int) -> bool:
        """Whether a frame soon after this one carries that byte of the flow."""
        flow = _bare(flow)
        while self.order and self.order[0][0] <= number:
            _, key, span = self.order.popleft()
            del self.spans[key][bisect_left(self.spans[key], span)]
            if not self.spans[key]:
                del self.spans[key]
        spans = self.spans.get(flow, [])
        after = bisect_left(spans, (sequence + 1 & 0xFFFFFFFF, 0))
        for at in range(after - 1, after - 1 - len(spans), -1):  # backwards, and round the wrap
            start, size = spans[at]
            if not 0 <= distance(sequence, start) < _LARGEST_SEGMENT:
                break
            if distance(sequence, start) < size:
                return True
        self.indexed = max(self.indexed, number)
        while self.indexed < number + limits.LOOKAHEAD_FRAMES:
            record = self.record(self.indexed + 1)
            if record is None or record.time - time > limits.LOOKAHEAD_TIME:
                break
            self.indexed += 1
            if self.index(record) == flow:
                start, size = self.order[-1][2]
                if 0 <= distance(sequence, start) < size:
                    return True
        return False

    def next_acknowledgement(self, number: int, flow: Flow) -> int | None:
        """That of the flow's next segment, if one of the next few frames is that."""
        for later in range(number + 1, number + 1 + _FEW_FRAMES):
            if (record := self.record(later)) is None:
                break
            found = _segment_in(record)
            if found and found[0] == _bare(flow) and found[1].flags & ACK:
                return found[1].acknowledged
        return None

    def index(self, record: Record) -> Flow | None:
        """Note the bytes that a TCP segment carries, and give its flow."""
        found = _segment_in(record)
        if not found or not found[1].size:
            return None
        flow, segment = found
        insort(self.spans.setdefault(flow, []), span := (segment.sequence, segment.size))
        self.order.append((self.indexed, flow, span))
        return flow


def _segment_in(record: Record) -> tuple[Flow, Segment] | None:
    walk = walk_on(Walk(record))
    flow = flow_of(walk)
    if not flow or flow.transport != "tcp":
        return None
    segment = read_segment(record.data, walk.layers[-1])
    return (flow, segment) if segment else None


def _bare(flow: Flow) -> Flow:
    """Without what only the frames before it can tell."""
    return flow._replace(network="", connection=0, server_port=0)
