"""Choose the protocol of each datagram and TCP stream, and decode it."""

from devshark.analysis import limits
from devshark.analysis.flow import Flow
from devshark.analysis.frame import Frame
from devshark.analysis.limits import Recent, Warn, too_many_streams
from devshark.analysis.transport.deliveries import (
    Datagram,
    Delivery,
    StreamData,
    StreamEnd,
    StreamGap,
)
from devshark.analysis.transport.walk import Selector
from devshark.dissectors.compiler.loaded import LoadedProtocol
from devshark.dissectors.runtime.definitions import Wire

from .channels import Channel, History
from .ports import Claim, Ports
from .streams import MessageStream


class NetworkDecoder:
    def __init__(self, ports: Ports, history: History, warn: Warn) -> None:
        self.ports, self.history, self.warn = ports, history, warn
        # What each flow's last datagram was decoded as. This is only a cache.
        self.channels: Recent[Flow, Channel] = Recent(limits.FLOWS, lambda _: None)
        crowded = (
            f"more than {limits.STREAMS} conversations on other ports: the oldest is forgotten"
        )
        self.recognised: Recent[str, LoadedProtocol] = Recent(
            limits.STREAMS, lambda _: warn(crowded)
        )
        self.streams: Recent[Flow, MessageStream] = Recent(limits.STREAMS, self._forget)

    def read(self, frame: Frame, flow: Flow, delivery: Delivery) -> None:
        match delivery:
            case Datagram(data, offset, _) if flow.transport:
                self._datagram(frame, flow, data, offset)
            case Datagram(data, offset, selector):
                self._bare(frame, flow, data, offset, selector)
            case StreamData(data, offset):
                stream = self._stream(flow)
                stream.feed(frame, data, offset)
                frame.is_part = stream.is_claimed
            case StreamGap(size):
                self._stream(flow).lose(frame, size)
            case StreamEnd() if flow in self.streams:
                self.streams[flow].finish(frame)

    def _bare(self, frame: Frame, flow: Flow, data: bytes, offset: int, selector: Selector) -> None:
        """A message with no port below it, and so with no known direction."""
        protocol = self.ports.usual.get(selector)
        if protocol and protocol.recognise(data):
            channel = Channel(protocol, flow, Wire.FROM_DEVICE, self.history)
            frame.messages.append(channel.message(frame, data, offset))

    def _datagram(self, frame: Frame, flow: Flow, data: bytes, offset: int) -> None:
        channel = self.channels.get(flow)
        if not (channel and channel.protocol.recognise(data)):
            claim = self._claim(flow, data)
            if claim is None:
                return
            channel = self._channel(flow, claim)
            self.channels.put(flow, channel)
        if channel.protocol.is_serial:  # a device server packs bytes as they come
            self._stream(flow, channel).feed(frame, data, offset)
        else:
            frame.messages.append(channel.message(frame, data, offset))

    def _claim(self, flow: Flow, data: bytes) -> Claim | None:
        """By the ports, then by a signature, then by what the conversation has carried."""
        for claim in self.ports.claims(flow):
            if claim.protocol.is_serial or claim.protocol.recognise(data):
                return claim
        for protocol in self.ports.anywhere:
            if protocol.signature(data):
                self.recognised.put(flow.conversation, protocol)
                return Claim(protocol, flow.destination_port)
        known = self.recognised.get(flow.conversation) if self.recognised else None
        if known and known.recognise(data):
            return Claim(known, flow.source_port)
        return None

    def _channel(self, flow: Flow, claim: Claim) -> Channel:
        wire = Wire.TO_DEVICE if flow.destination_port == claim.port else Wire.FROM_DEVICE
        return Channel(claim.protocol, flow, wire, self.history)

    def _stream(self, flow: Flow, channel: Channel | None = None) -> MessageStream:
        stream = self.streams.get(flow)
        if stream is None:
            stream = MessageStream(channel or self._channel(flow, self.ports.claims(flow)[0]))
            stream.framer.proven = stream.protocol.is_serial  # only -d puts it on a port
        self.streams.put(flow, stream)
        return stream

    def _forget(self, stream: MessageStream) -> None:
        if stream.framer.buffer:
            self.warn(too_many_streams())

    def finish(self) -> None:
        unfinished = [stream for stream in self.streams.values() if stream.held]
        if unfinished:
            first = unfinished[0]
            others = f", and in {len(unfinished) - 1} other streams" if unfinished[1:] else ""
            self.warn(
                f"the capture ends {first.held} bytes into an unfinished "
                f"{first.protocol.name} message from {first.channel.flow.ends[0]}{others}"
            )
