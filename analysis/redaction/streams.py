"""One direction of a serial line or a TCP connection, whole: a secret can span its records."""

import re
from dataclasses import dataclass, field

from devshark.analysis.frame import Frame
from devshark.analysis.message import DecodedMessage
from devshark.analysis.transport.segments import SYN, distance, segment_of


def stream_name(frame: Frame, message: DecodedMessage | None = None) -> object:
    """A serial message that the capture ends in can be from the other wire than its frame."""
    if frame.is_serial:
        return message.wire_flow if message else frame.flow
    return frame.flow


@dataclass
class WholeStream:
    parts: list[tuple[int, int, bytes]] = field(default_factory=list)  # place, frame number, bytes
    messages: list[tuple[bytes, bytes]] = field(default_factory=list)  # as they were, and redacted
    reach: int = 0

    def add(self, frame: Frame) -> None:
        data, place = frame.payload, self.reach
        if segment := segment_of(frame):
            sequence = segment.sequence + 1 if segment.flags & SYN else segment.sequence
            place += distance(sequence, place)
        self.parts.append((place, frame.number, data))
        self.reach = place + len(data)

    def joined(self) -> tuple[bytes, dict[int, slice]]:
        """The bytes in order, each once, and where each frame's lie."""
        whole, places, reach = bytearray(), {}, None
        for place, number, data in sorted(self.parts):
            reach = place if reach is None else max(reach, place)
            start = len(whole) - (reach - place)
            whole += data[reach - place :]
            reach = max(reach, place + len(data))
            places[number] = slice(start, start + len(data))
        return bytes(whole), places

    def with_messages(self, old: bytes, rest: bytes) -> tuple[bytes, bytearray]:
        """`rest` with the redacted messages in their places; and a 1 for each byte outside them."""
        new, is_outside, at = bytearray(rest), bytearray(b"\1" * len(old)), 0
        for before, after in self.messages:
            found = old.find(before, at)
            if (found := found if found >= 0 else old.find(before)) >= 0:
                at = found + len(before)
                new[found:at], is_outside[found:at] = after, bytes(len(before))
        return bytes(new), is_outside


def wiped_line(data: bytes) -> bytes:
    """Line ends stay, so that the messages between them are still found."""
    return re.sub(rb"[^\r\n]", b"\0", data)
