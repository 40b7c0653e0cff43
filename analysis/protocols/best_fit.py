"""Decode bytes that come with no port and no line to say what they are."""

from collections.abc import Sequence

from devshark.analysis.frame import Flow, Frame
from devshark.capture.records import NOT_A_PACKET, CaptureError, Interface
from devshark.dissectors.compiler.common import BAD_CHECKSUM, MALFORMED
from devshark.dissectors.compiler.loaded import Protocol
from devshark.dissectors.compiler.prune import Needs
from devshark.dissectors.runtime.codings import Chunks, Records

from .channels import Channel, Memory
from .streams import MessageStream

_PASTED = Interface(NOT_A_PACKET, description="Pasted bytes")


def decode_pasted(data: bytes, protocols: Sequence[Protocol]) -> Frame:
    """With one protocol, as that. With several, as the one that fits best."""
    if len(protocols) == 1:
        return _decode(data, protocols[0])
    frames = [_decode(data, protocol) for protocol in protocols if _is_candidate(protocol, data)]
    if not frames:
        names = ", ".join(protocol.prefix for protocol in protocols)
        raise CaptureError(f"no protocol recognises these bytes; name one with --protocol: {names}")
    return min(frames, key=_misfit)


def _is_candidate(protocol: Protocol, data: bytes) -> bool:
    """Some protocols take any bytes that come on their own port or line."""
    if protocol.layout.baud and isinstance(protocol.layout.framing, Records):
        return protocol.signature(data)
    return not isinstance(protocol.layout.framing, Chunks) and protocol.recognise(data)


def _decode(data: bytes, protocol: Protocol) -> Frame:
    frame = Frame(1, (0, data, len(data), _PASTED), 0, 0)
    wire = 2 if protocol.layout.baud else 1  # a serial wire 2 may carry either direction
    channel = Channel(protocol, Flow("-", "-"), Memory(Needs(), lambda _: None), wire)
    stream = MessageStream(channel, protocol.framer())
    stream.feed(frame, data, 0)
    stream.finish(frame)
    if all(message.state is None for message in frame.messages):
        frame.messages = [channel.message(frame, data, 0)]
    return frame


def _misfit(frame: Frame) -> tuple[int, ...]:
    messages = frame.messages
    return (
        sum(m.state is None or MALFORMED in m.findings for m in messages),
        sum(BAD_CHECKSUM in m.findings for m in messages),
        -any(name.endswith(".status") for m in messages for name in m.fields),
        not messages[0].protocol.signature(frame.data),
    )
