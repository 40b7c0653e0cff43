"""Reject a datagram before a frame is built for it."""

from devshark.analysis.engine import PLAIN_UDP, Takes
from devshark.analysis.frame import Frame, Reading
from devshark.analysis.protocols.channels import Channel
from devshark.capture.records import ETHERNET, Interface, Record

from .compiler import Filter


def early_rejection(chosen: Filter) -> Takes | None:
    """The filter is tried on one frame that is filled anew each time, which is much quicker."""
    if "frame.time_delta" in chosen.names:
        return None
    frame, matches = Frame(0, (0, b"", 0, Interface(ETHERNET)), 0, 0, PLAIN_UDP), chosen.matches

    def rejects(
        number: int, record: Record, origin: int, channel: Channel, data: bytes, reading: Reading
    ) -> bool:
        if not frame.messages:
            frame.messages.append(channel.message_of(data, 42, reading))
        m = frame.messages[0]
        frame.number, frame.record, frame.origin = number, record, origin
        frame.flow = m.flow = channel.flow
        m.protocol, m.data = channel.protocol, data
        m.fields, m.text, m.findings, _, m.request, _, _ = reading
        return not matches(frame)

    return rejects
