"""Take a frame up through its link, IP and transport layers to the messages in it."""

from functools import partial
from socket import AF_INET6, inet_ntoa, inet_ntop

from devshark.analysis import limits
from devshark.analysis.frame import Flow, Frame
from devshark.analysis.limits import Recent
from devshark.analysis.transport.fragments import Fragments
from devshark.analysis.transport.links import (
    TCP,
    UDP,
    Datagram,
    LayerList,
    find_datagram,
    skip_extensions,
)
from devshark.analysis.transport.lookahead import Lookahead
from devshark.analysis.transport.tcp import Reassembler, read_segment
from devshark.dissectors.compiler.loaded import Protocol

from .channels import Channel, Memory
from .ports import Ports
from .streams import MessageStream

_ICMP = {1: "icmp", 58: "icmpv6"}
_ETHERNET = {"eth": 14, "vlan": 4}  # each header's size; it ends in the type
_BROADCAST = b"\xff" * 6
TO_DEVICE, FROM_DEVICE = 1, 2


class Network:
    def __init__(self, ports: Ports, memory: Memory, lookahead: Lookahead) -> None:
        self.ports, self.memory, self.lookahead = ports, memory, lookahead
        warn = memory.warn
        self.fragments = Fragments(warn)
        # By transport, then by the bytes of addresses and ports. Only a cache.
        self.flows: dict[str, dict[bytes, Flow]] = {"": {}, "udp": {}, "tcp": {}}
        self.recognised: Recent[str, Protocol] = Recent(
            limits.STREAMS,
            lambda _: warn(
                f"more than {limits.STREAMS} conversations on other ports: the oldest is forgotten"
            ),
        )
        self.streams: Recent[bytes, Reassembler] = Recent(limits.STREAMS, self._forget)

    def _forget(self, reassembler: Reassembler) -> None:
        if reassembler.stream.framer.buffer or reassembler.early:
            self.memory.warn(
                f"more than {limits.STREAMS} TCP streams: the oldest loses its unfinished message"
            )

    def analyze(self, frame: Frame) -> None:
        _, data, length, interface = frame.record
        layers: LayerList = []
        datagram = find_datagram(interface.link_type, data, max(length, len(data)), layers)
        if datagram and (fragment := datagram.fragment):
            whole = self.fragments.add(frame.time, data, datagram, fragment)
            if whole:
                frame.reassembled = whole
                start, data = len(data), data + whole
                datagram = Datagram(datagram.addresses, datagram.protocol, start, len(data))
                datagram = skip_extensions(data, datagram)
            else:
                frame.remark = f"fragment at offset {fragment.offset}"
        if datagram:
            self._transport(frame, data, datagram, layers)
        elif self.ports.on_ethernet and layers and layers[-1][0] in _ETHERNET:
            start = layers[-1][1] + _ETHERNET[layers[-1][0]]
            if protocol := self.ports.on_ethernet.get(int.from_bytes(data[start - 2 : start])):
                frame.flow = Flow(data[6:12].hex(":"), data[:6].hex(":"))
                self._bare(frame, protocol, data[start:], start)
        frame.layers = tuple(layers)

    def _transport(self, frame: Frame, data: bytes, datagram: Datagram, layers: LayerList) -> None:
        addresses, protocol, start, end, fragment = datagram
        room = 0 if fragment else min(end, len(data)) - start
        key = addresses + data[start : start + 4]
        if protocol == UDP and room >= 8:
            layers.append(("udp", start))
            frame.flow = flow = self._flow("udp", key, data)
            size = data[start + 4] << 8 | data[start + 5]
            self.datagram(
                frame, flow, data[start + 8 : min(start + size, end) if size else end], start + 8
            )
        elif protocol == TCP and room >= 20:
            layers.append(("tcp", start))
            frame.flow = flow = self._flow("tcp", key, data)
            if flow.candidates:
                self.segment(frame, flow, key, data, start, end)
        else:
            frame.flow = self._flow("", addresses, data)
            if protocol in _ICMP and room >= 4:
                layers.append((_ICMP[protocol], start))
            elif room and protocol in self.ports.on_ip:
                self._bare(frame, self.ports.on_ip[protocol], data[start:end], start)

    def _bare(self, frame: Frame, protocol: Protocol, payload: bytes, offset: int) -> None:
        """A message with no transport below it, and so with no known direction."""
        if frame.flow and payload and protocol.recognise(payload):
            channel = Channel(protocol, frame.flow, self.memory, FROM_DEVICE)
            frame.messages.append(channel.message(frame, payload, offset))

    def _flow(self, transport: str, key: bytes, data: bytes) -> Flow:
        flows = self.flows[transport]
        if flow := flows.get(key):
            return flow
        if len(flows) >= limits.FLOWS:
            for old in flows.values():
                old.channel = None  # they refer to each other, and cycles are seldom looked for
            flows.clear()
        size = 4 if len(key) <= 12 else 16
        spell = inet_ntoa if size == 4 else partial(inet_ntop, AF_INET6)
        source, destination, ports = key[:size], key[size : 2 * size], key[2 * size :]
        # The netmask is not on the wire, so .255 is taken for a subnet's broadcast address.
        to_all = data.startswith(_BROADCAST) or (size == 4 and destination[3] == 255)
        flows[key] = flow = Flow(
            spell(source), spell(destination), transport,
            int.from_bytes(ports[:2]), int.from_bytes(ports[2:]), to_all and transport == "udp",
        )  # fmt: skip
        flow.candidates = self.ports.candidates(transport, flow.source_port, flow.destination_port)
        return flow

    def datagram(self, frame: Frame, flow: Flow, payload: bytes, offset: int) -> None:
        channel = flow.channel
        if not payload:
            return
        if not (channel and channel.recognise(payload)):
            if not (found := self._recognise(flow, payload)):
                return
            flow.channel = channel = self._channel(flow, *found)
        if channel.takes_datagrams:
            frame.messages.append(channel.message(frame, payload, offset))
        else:
            self._stream_of(flow, channel).stream.feed(frame, payload, offset)

    def _recognise(self, flow: Flow, payload: bytes) -> tuple[Protocol, int] | None:
        for protocol, port in flow.candidates:
            if protocol.layout.baud or protocol.recognise(payload):
                return protocol, port
        for protocol in self.ports.anywhere:
            if protocol.signature(payload):
                self.recognised.put(flow.conversation, protocol)
                return protocol, flow.destination_port
        known = self.recognised.get(flow.conversation) if self.recognised else None
        return (known, flow.source_port) if known and known.recognise(payload) else None

    def _channel(self, flow: Flow, protocol: Protocol, port: int) -> Channel:
        wire = TO_DEVICE if flow.destination_port == port else FROM_DEVICE
        return Channel(protocol, flow, self.memory, wire)

    def _stream_of(self, flow: Flow, channel: Channel, key: bytes = b"") -> Reassembler:
        key = key or " ".join(flow.ends).encode()
        reassembler = self.streams.get(key)
        if reassembler is None:
            framer = channel.protocol.framer()
            framer.proven = bool(channel.protocol.layout.baud)  # only -d puts it on a port
            reassembler = Reassembler(MessageStream(channel, framer))
        self.streams.put(key, reassembler)
        return reassembler

    def segment(
        self, frame: Frame, flow: Flow, key: bytes, data: bytes, start: int, end: int
    ) -> None:
        if flow.channel is None:
            flow.channel = self._channel(flow, *flow.candidates[0])
        if segment := read_segment(data, start, end):
            will_come = partial(self.lookahead.will_come, frame.number, frame.record[0], key)
            self._stream_of(flow, flow.channel, key).add(frame, segment, will_come)

    def finish(self) -> None:
        unfinished = [r.stream for r in self.streams.values() if r.stream.held]
        if unfinished:
            first = unfinished[0]
            others = f", and in {len(unfinished) - 1} other streams" if unfinished[1:] else ""
            self.memory.warn(
                f"the capture ends {first.held} bytes into an unfinished "
                f"{first.channel.protocol.name} message from {first.channel.flow.ends[0]}{others}"
            )
