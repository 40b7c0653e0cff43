"""The transport stage: take a frame up through its lower layers, to the bytes that it delivers."""

from collections.abc import Callable
from functools import partial

from devshark.analysis import limits
from devshark.analysis.flow import Flow
from devshark.analysis.frame import Frame
from devshark.analysis.limits import Recent, Warn, too_many_streams

from .deliveries import Datagram, Delivery
from .flows import flow_of, link_flow
from .fragments import Fragments
from .headers import walk_on
from .ip import TCP_PORT
from .lookahead import Lookahead
from .serial import serial_deliveries
from .tcp import Reassembler, read_segment
from .walk import Fragment, Selector, Walk


class TransportStage:
    """Takes every frame once, in order. It sets the frame's layers and flow.

    `is_bound` says whether some protocol uses a port. Only such TCP streams are reassembled.
    """

    def __init__(
        self, lookahead: Lookahead, is_bound: Callable[[Selector], bool], warn: Warn
    ) -> None:
        self.lookahead, self.is_bound, self.warn = lookahead, is_bound, warn
        self.fragments = Fragments(warn)
        self.streams: Recent[Flow, Reassembler] = Recent(limits.STREAMS, self._forget)

    def read(self, frame: Frame) -> list[Delivery]:
        walk = walk_on(Walk(frame.record))
        if walk.fragment:
            self._defragment(frame, walk, walk.fragment)
        frame.layers = walk.layers
        frame.payload_span = (walk.at, max(walk.at, walk.end))
        frame.flow = flow_of(walk)
        if frame.is_serial:
            return serial_deliveries(frame)
        if frame.flow and frame.flow.transport == "tcp":
            return self._segment(frame, frame.flow, walk)
        if walk.fragment or not walk.next or not (data := walk.data[walk.at : walk.end]):
            return []
        if not frame.flow and self.is_bound(walk.next):
            frame.flow = link_flow(walk)
        return [Datagram(data, walk.at, walk.next)] if frame.flow else []

    def _defragment(self, frame: Frame, walk: Walk, fragment: Fragment) -> None:
        """If the fragment completes its datagram, the walk goes on in the whole."""
        frame.reassembled = self.fragments.add(frame.time, walk, fragment)
        if frame.reassembled:
            walk.data = frame.all_bytes
            walk.at, walk.end, walk.fragment = len(frame.data), len(walk.data), None
            walk_on(walk)
        if walk.fragment:
            frame.remark = f"fragment at offset {walk.fragment.offset}"

    def _segment(self, frame: Frame, flow: Flow, walk: Walk) -> list[Delivery]:
        ports = (flow.source_port, flow.destination_port)
        if not any(self.is_bound((TCP_PORT, port)) for port in ports):
            return []
        segment = read_segment(walk.data, walk.layers[-1])
        if segment is None:
            return []
        reassembler = self.streams.get(flow) or Reassembler()
        self.streams.put(flow, reassembler)
        will_come = partial(self.lookahead.will_come, frame.number, frame.time, flow)
        return reassembler.add(frame, segment, will_come)

    def _forget(self, reassembler: Reassembler) -> None:
        if reassembler.early:
            self.warn(too_many_streams())
