"""An analyzed frame as plain tuples, from which it can be decoded again on its own."""

from collections.abc import Sequence
from typing import Any

from devshark.analysis.frame import Asked, Flow, Frame, Message
from devshark.capture.records import Interface, Record
from devshark.dissectors.compiler.common import LOST, NOISE, RETRY
from devshark.dissectors.compiler.loaded import Protocol
from devshark.dissectors.compiler.prune import Needs

Frozen = tuple[Any, ...]


class Freezer:
    def __init__(self, protocols: Sequence[Protocol]) -> None:
        self.protocols = protocols
        self.numbers = {protocol: number for number, protocol in enumerate(protocols)}
        self.interfaces: list[Interface] = []
        self.interface_numbers: dict[Interface, int] = {}
        self.origin = 0
        # One tuple for each flow, because marshal writes an object that recurs only once.
        self.flows: dict[Flow | None, Frozen | None] = {}

    def freeze(self, frame: Frame) -> Frozen:
        self.origin = frame.origin
        rare = None
        if frame.reassembled or frame.remark or frame.unclaimed or frame.is_part or frame.earlier:
            earlier = [(number, self._record(record)) for number, record in frame.earlier]
            rare = (frame.reassembled, frame.remark, frame.unclaimed, frame.is_part, earlier)
        messages = [self._message(message) for message in frame.messages]
        flow = self.flows.get(frame.flow) or self._flow(frame.flow)
        return self._record(frame.record), frame.previous, frame.layers, flow, rare, messages

    def _record(self, record: Record) -> Frozen:
        time, data, length, interface = record
        if interface not in self.interface_numbers:
            self.interface_numbers[interface] = len(self.interfaces)
            self.interfaces.append(interface)
        return time, data, length, self.interface_numbers[interface]

    def _flow(self, flow: Flow | None) -> Frozen | None:
        if len(self.flows) > 4096:
            self.flows.clear()
        if flow:
            ports = (flow.source_port, flow.destination_port)
            self.flows[flow] = (
                flow.source,
                flow.destination,
                flow.transport,
                *ports,
                flow.is_broadcast,
            )
        return self.flows.get(flow)

    def _message(self, m: Message) -> Frozen:
        flow = self.flows.get(m.flow) or self._flow(m.flow)
        if m.state is None:
            return self.numbers[m.protocol], flow, m.data, m.offset, m.fields, m.text
        request = m.request and (m.request.frame, m.request.time, m.request.memo, m.request.ordinal)
        asked = m.asked and (m.asked.ordinal, m.asked.is_due_reply)
        context = (
            m.state,
            m.wire,
            m.split,
            request,
            asked,
            bool(m.findings) and RETRY in m.findings,
        )
        return self.numbers[m.protocol], flow, m.data, m.offset, context

    def record(self, frozen: Frozen) -> Record:
        time, data, length, interface = frozen
        return time, data, length, self.interfaces[interface]

    def thaw(self, number: int, frozen: Frozen, needs: Needs) -> Frame:
        record, previous, layers, flow, rare, messages = frozen
        frame = Frame(
            number, self.record(record), self.origin, previous, layers, flow and Flow(*flow)
        )
        if rare:
            frame.reassembled, frame.remark, frame.unclaimed, frame.is_part, earlier = rare
            frame.earlier = [(number, self.record(record)) for number, record in earlier]
        frame.messages = [self._thawed(frame, message, flow, needs) for message in messages]
        return frame

    def _thawed(self, frame: Frame, frozen: Frozen, frames_flow: Frozen, needs: Needs) -> Message:
        number, ends, data, offset, context, *text = frozen
        protocol = self.protocols[number]
        flow = frame.flow if frame.flow and ends == frames_flow else Flow(*ends)
        if text:
            return Message(
                protocol, flow, data, offset, context, text[0], (NOISE if data else LOST,)
            )
        state, wire, split, request, asked, is_retry = context
        request = request and Asked(request[0], request[1], request[2], b"", request[3], True)
        fields, summary, findings, role, _, memo, _, _ = protocol.decoder(needs)(
            data, state, lambda _: request, wire, split, None
        )
        asked = asked and Asked(frame.number, frame.time, memo, data, *asked)
        return Message(
            protocol, flow, data, offset, fields, summary, findings + (RETRY,) * is_retry, role,
            request, state, asked, wire, split,
        )  # fmt: skip
