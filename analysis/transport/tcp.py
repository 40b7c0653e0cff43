"""TCP reassembly: one direction's segments in, its bytes in order out."""

import heapq
import struct
from collections.abc import Callable, Iterator
from typing import NamedTuple

from devshark.analysis.frame import Frame, LowerLayer

from .deliveries import Delivery, StreamData, StreamEnd, StreamGap

FIN, SYN, RST = 0x01, 0x02, 0x04
_HEADER = struct.Struct("!4xI4xBB")
_FAR_BEHIND = -(2**24)  # no retransmission is this old: the ports are in use again


class Segment(NamedTuple):
    sequence: int
    flags: int
    size: int  # of the payload on the wire
    payload: bytes  # as much of it as was captured
    offset: int


def read_segment(data: bytes, layer: LowerLayer) -> Segment | None:
    """None if the header's own length is impossible."""
    sequence, words, flags = _HEADER.unpack_from(data, layer.start)
    if words >> 4 < 5:
        return None
    payload = data[layer.payload : layer.end]
    return Segment(sequence, flags, layer.end - layer.payload, payload, layer.payload)


def distance(sequence: int, origin: int) -> int:
    """How far a sequence number lies after another, across the wrap at 2**32."""
    return (sequence - origin + 2**31) % 2**32 - 2**31


class Reassembler:
    """Puts one direction's segments in order. Each byte is delivered once."""

    def __init__(self) -> None:
        self.next: int | None = None  # the sequence number that is due, not wrapped
        self.opened_at: int | None = None
        self.early: list[Segment] = []  # a heap, with sequence numbers that are not wrapped

    def add(
        self, frame: Frame, segment: Segment, will_come: Callable[[int], bool]
    ) -> list[Delivery]:
        """`will_come` tells reordering from loss: whether a later frame has a sequence number."""
        deliveries: list[Delivery] = []
        sequence = segment.sequence
        if segment.flags & SYN:
            sequence += 1
            if sequence != self.opened_at:
                deliveries += self._restart(sequence)
                self.opened_at = sequence
        if segment.flags & RST:
            return [*deliveries, StreamEnd()]
        if not segment.size and not segment.flags & FIN:
            return deliveries
        if self.next is None or distance(sequence, self.next) < _FAR_BEHIND:
            deliveries += self._restart(sequence)
        assert self.next is not None
        segment = segment._replace(sequence=self.next + distance(sequence, self.next))
        if segment.size and segment.sequence + segment.size <= self.next:
            frame.remark = "retransmission"
        else:
            heapq.heappush(self.early, segment)
        while self.early:
            first = self.early[0].sequence
            if first > self.next:
                if will_come(self.next):
                    frame.remark = frame.remark or "out of order"
                    break
                deliveries.append(StreamGap(first - self.next))
                self.next = first
            due = heapq.heappop(self.early)
            deliveries += self._take(due if due is segment else due._replace(offset=-1))
        return deliveries

    def _take(self, segment: Segment) -> Iterator[Delivery]:
        assert self.next is not None
        known = self.next - segment.sequence
        if known < len(segment.payload):
            offset = segment.offset + known if segment.offset >= 0 else -1
            yield StreamData(segment.payload[known:], offset)
        if (missing := segment.size - max(known, len(segment.payload))) > 0:
            yield StreamGap(missing)
        self.next = max(self.next, segment.sequence + segment.size)
        if segment.flags & FIN:
            yield StreamEnd()

    def _restart(self, sequence: int) -> list[Delivery]:
        self.next = sequence
        self.early.clear()
        return [StreamEnd()]
