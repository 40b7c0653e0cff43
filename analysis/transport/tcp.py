"""TCP reassembly: one direction's segments in, its bytes in order out."""

import heapq
import struct
from collections.abc import Callable
from typing import NamedTuple

from devshark.analysis.frame import Frame
from devshark.analysis.protocols.streams import MessageStream

FIN, SYN, RST = 0x01, 0x02, 0x04
_HEADER = struct.Struct("!4xI4xBB")
_FAR_BEHIND = -(2**24)  # no retransmission is this old: the ports are in use again


class Segment(NamedTuple):
    sequence: int
    flags: int
    size: int  # of the payload on the wire
    payload: bytes  # as much of it as was captured
    offset: int


def read_segment(data: bytes, start: int, end: int) -> Segment | None:
    if start + 20 > min(end, len(data)):
        return None
    sequence, words, flags = _HEADER.unpack_from(data, start)
    offset = start + (words >> 4) * 4
    if not start + 20 <= offset <= end:
        return None
    return Segment(sequence, flags, end - offset, data[offset:end], offset)


def distance(sequence: int, origin: int) -> int:
    """How far a sequence number lies after another, across the wrap at 2**32."""
    return (sequence - origin + 2**31) % 2**32 - 2**31


class Reassembler:
    def __init__(self, stream: MessageStream) -> None:
        self.stream = stream
        self.next: int | None = None  # the sequence number that is due, not wrapped
        self.opened_at: int | None = None
        self.early: list[tuple[int, int, bytes, bool]] = []  # a heap: start, size, payload, FIN

    def add(self, frame: Frame, segment: Segment, will_come: Callable[[int], bool]) -> None:
        """`will_come` tells reordering from loss: whether a later frame has a sequence number."""
        sequence, flags, size, payload, offset = segment
        if flags & SYN:
            sequence += 1
            if sequence != self.opened_at:
                self.restart(frame, sequence)
                self.opened_at = sequence
        if flags & RST:
            self.stream.finish(frame)
            return
        if not size and not flags & FIN:
            return
        if self.next is None or distance(sequence, self.next) < _FAR_BEHIND:
            self.restart(frame, sequence)
        assert self.next is not None
        start = self.next + distance(sequence, self.next)
        if start > self.next:
            heapq.heappush(self.early, (start, size, payload, bool(flags & FIN)))
        elif size and start + size <= self.next:
            frame.remark = "retransmission"
        else:
            self.take(frame, start, size, payload, bool(flags & FIN), offset)
        while self.early:
            first = self.early[0][0]
            if first > self.next:
                if will_come(self.next):
                    frame.remark = frame.remark or "out of order"
                    return
                self.stream.lose(frame, first - self.next)
                self.next = first
            held = heapq.heappop(self.early)
            self.take(frame, *held, offset if held[2] is payload else -1)

    def take(
        self, frame: Frame, start: int, size: int, payload: bytes, fin: bool, offset: int
    ) -> None:
        assert self.next is not None
        seen = self.next - start
        if seen < len(payload):
            self.stream.feed(frame, payload[seen:], offset + seen if offset >= 0 else -1)
            frame.is_part = self.stream.is_claimed
        if max(seen, len(payload)) < size:
            self.stream.lose(frame, size - max(seen, len(payload)))
        self.next = max(self.next, start + size)
        if fin:
            self.stream.finish(frame)

    def restart(self, frame: Frame, sequence: int) -> None:
        self.stream.finish(frame)
        self.next = sequence
        self.early.clear()
