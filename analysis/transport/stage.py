"""The transport stage: take a frame up through its lower layers, to the bytes that it delivers."""

from collections.abc import Callable, Mapping

from devshark.analysis.flow import Flow
from devshark.analysis.frame import Frame
from devshark.analysis.limits import Warn
from devshark.dissectors.compiler.needs import Needs

from .adapters import Adapters, UsbAddress
from .deliveries import Datagram, Delivery
from .duplicates import Duplicates
from .flows import Networks, flow_of, link_flow
from .fragments import Fragments
from .headers import walk_on
from .ip import TCP_PORT
from .lookahead import Lookahead
from .segments import segment_of
from .serial import carried_deliveries, serial_deliveries
from .stream_fields import STREAM_FIELDS, StreamFields
from .streams import Streams
from .usb import USB_LAYERS
from .walk import Fragment, Selector, Walk


class TransportStage:
    """Takes every frame once, in order. It sets the frame's layers and flow.

    `is_bound` says whether some protocol uses a port. Only such TCP streams are reassembled.
    """

    def __init__(
        self,
        lookahead: Lookahead,
        needs: Needs,
        is_bound: Callable[[Selector], bool],
        usb_chips: Mapping[UsbAddress, str],
        finds_duplicates: bool,
        warn: Warn,
    ) -> None:
        self.is_bound = is_bound
        self.duplicates = Duplicates() if finds_duplicates else None
        self.fragments = Fragments(warn)
        self.networks = Networks()
        self.adapters = Adapters(usb_chips, warn)
        self.streams = Streams(lookahead, warn)
        self.stream_fields = StreamFields(warn) if needs.fields & STREAM_FIELDS.keys() else None

    def read(self, frame: Frame) -> list[Delivery]:
        walk = walk_on(Walk(frame.record), self.is_bound)
        frame.layers = walk.layers
        if self.duplicates:
            frame.duplicate_of = self.duplicates.original_of(frame, walk)
        if walk.fragment and not frame.duplicate_of:
            self._defragment(frame, walk, walk.fragment)
        self._describe(frame, walk)
        if self.stream_fields:
            frame.stream_fields = self.stream_fields.of(frame)
        if frame.duplicate_of or walk.fragment:
            return []
        if frame.top_layer in ("rtacser", "user0"):
            return serial_deliveries(frame)
        if frame.top_layer in USB_LAYERS:
            frame.carried, offset = self.adapters.read(frame)
            return carried_deliveries(frame, frame.carried, offset) if frame.carried else []
        if frame.flow and frame.flow.transport == "tcp":
            return self._segment(frame, frame.flow)
        return self._datagram(frame, walk)

    def _defragment(self, frame: Frame, walk: Walk, fragment: Fragment) -> None:
        """If the fragment completes its datagram, the walk goes on in the whole."""
        frame.reassembled = self.fragments.add(frame, walk, fragment)
        if frame.reassembled:
            walk.data = frame.all_bytes
            walk.at, walk.end, walk.fragment = len(frame.data), len(walk.data), None
            walk_on(walk, self.is_bound)

    def _describe(self, frame: Frame, walk: Walk) -> None:
        """Keep in the frame what the walk has found."""
        frame.payload_span = (walk.at, max(walk.at, walk.end))
        frame.is_cut = walk.is_cut or walk.end > len(walk.data)
        frame.link_source, frame.vlans = walk.link_source, walk.vlans
        if walk.addresses:
            frame.flow = flow_of(walk, self.networks.name(walk.addresses, walk.vlans))
        if frame.duplicate_of:
            frame.remark = f"duplicate of frame {frame.duplicate_of}"
        elif walk.fragment:
            frame.remark = f"fragment at offset {walk.fragment.offset}"
        else:
            frame.remark = walk.remark

    def _segment(self, frame: Frame, flow: Flow) -> list[Delivery]:
        if not (
            self.is_bound((TCP_PORT, flow.source_port))
            or self.is_bound((TCP_PORT, flow.destination_port))
        ):
            return []
        segment = segment_of(frame)
        return self.streams.read(frame, flow, segment) if segment else []

    def _datagram(self, frame: Frame, walk: Walk) -> list[Delivery]:
        if not walk.next or walk.at >= walk.end:
            return []
        if not frame.flow and self.is_bound(walk.next):
            frame.flow = link_flow(walk)
        return [Datagram(walk.data[walk.at : walk.end], walk.at, walk.next)] if frame.flow else []
