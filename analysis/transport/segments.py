"""A TCP segment, read from its frame."""

import struct
from typing import NamedTuple

from devshark.analysis.frame import Frame, LowerLayer

FIN, SYN, RST, PSH, ACK = 0x01, 0x02, 0x04, 0x08, 0x10
_HEADER = struct.Struct("!4xIIBBH")


class Segment(NamedTuple):
    sequence: int
    size: int  # of the payload on the wire
    payload: bytes  # as much of it as was captured
    offset: int  # of the payload in the frame
    flags: int
    acknowledged: int
    window: int

    @property
    def opens(self) -> bool:
        """Whether it is the first segment of a connection."""
        return self.flags & (SYN | ACK) == SYN

    @property
    def end(self) -> int:
        """The sequence number after it. A SYN and a FIN each take one."""
        return self.sequence + self.size + (1 if self.flags & (SYN | FIN) else 0)


def read_segment(data: bytes, layer: LowerLayer) -> Segment | None:
    """None if the header's own length is impossible."""
    sequence, acknowledged, words, flags, window = _HEADER.unpack_from(data, layer.start)
    if words >> 4 < 5:
        return None
    size, payload = layer.end - layer.payload, data[layer.payload : layer.end]
    return Segment(sequence, size, payload, layer.payload, flags, acknowledged, window)


def segment_of(frame: Frame) -> Segment | None:
    """The frame's innermost layer, if that is TCP."""
    return read_segment(frame.all_bytes, frame.layers[-1]) if frame.top_layer == "tcp" else None


def distance(sequence: int, origin: int) -> int:
    """How far a sequence number lies after another, across the wrap at 2**32."""
    return (sequence - origin + 2**31) % 2**32 - 2**31
