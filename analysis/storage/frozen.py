"""An analyzed frame as plain tuples, from which it can be decoded again on its own.

marshal takes no named tuples. So each is stored as a plain one, and gets its names back
before it is read.
"""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any, NamedTuple

from devshark.analysis.flow import Flow
from devshark.analysis.frame import Carried, Foreign, Frame, LowerLayer
from devshark.analysis.message import DecodedMessage, SentRequest, gap
from devshark.capture.records import Annotations, Interface, Record
from devshark.dissectors.compiler.loaded import LoadedProtocol
from devshark.dissectors.compiler.needs import Needs
from devshark.dissectors.runtime.decoding import Context, Values
from devshark.dissectors.runtime.definitions import Wire
from devshark.dissectors.runtime.findings import RETRY

Plain = tuple[Any, ...]


class _Frame(NamedTuple):
    record: Plain
    previous: int
    layers: list[Plain]
    payload_span: tuple[int, int]
    flow: Plain | None
    messages: list[Plain]
    optional: dict[str, object]  # those of _OPTIONAL that are set
    earlier: list[tuple[int, Plain]]
    stream_fields: Values | None
    carried: Plain | None
    foreign: tuple[str, str] | None  # tshark's protocol and summary


class _Message(NamedTuple):
    protocol: int  # its place among the protocols
    flow: Plain
    data: bytes
    offset: int
    context: Plain
    request: Plain | None
    as_request: Plain | None
    is_retry: bool
    gap_text: str  # the summary of noise or lost bytes, which cannot be decoded again


_OPTIONAL = (
    "reassembled",
    "link_source",
    "vlans",
    "is_cut",
    "duplicate_of",
    "remark",
    "unclaimed",
    "is_part",
)


class Freezer:
    """Freezes frames that were analyzed with their findings, and thaws them for any needs."""

    def __init__(self, protocols: Sequence[LoadedProtocol]) -> None:
        self.protocols = protocols
        self.numbers = {protocol: number for number, protocol in enumerate(protocols)}
        self.interfaces: list[Interface] = []
        self.interface_numbers: dict[Interface, int] = {}
        self.origin = 0

    def freeze(self, frame: Frame) -> Plain:
        self.origin = frame.origin
        frozen = _Frame(
            self._freeze_record(frame.record),
            frame.previous,
            [_plain(layer) for layer in frame.layers],
            frame.payload_span,
            _plain(frame.flow) if frame.flow else None,
            [self._freeze_message(message) for message in frame.messages],
            {name: value for name in _OPTIONAL if (value := getattr(frame, name))},
            [(number, self._freeze_record(record)) for number, record in frame.earlier],
            frame.stream_fields if frame.has_stream_fields else None,
            tuple(frame.carried) if frame.carried else None,
            frame.foreign[:2] if frame.foreign else None,
        )
        return tuple(frozen)

    def thaw(self, number: int, plain: Plain, needs: Needs) -> Frame:
        frozen = _Frame(*plain)
        frame = Frame(number, self._thaw_record(frozen.record), self.origin, frozen.previous)
        frame.layers = [LowerLayer(*layer) for layer in frozen.layers]
        frame.payload_span = frozen.payload_span
        frame.flow = Flow(*frozen.flow) if frozen.flow else None
        frame.messages = [self._thaw_message(_Message(*each), needs) for each in frozen.messages]
        for name, value in frozen.optional.items():
            setattr(frame, name, value)
        frame.earlier = [(number, self._thaw_record(record)) for number, record in frozen.earlier]
        frame.carried = Carried(*frozen.carried) if frozen.carried else None
        frame.foreign = Foreign(*frozen.foreign, {}, []) if frozen.foreign else None
        if frozen.stream_fields is not None:
            frame.stream_fields = frozen.stream_fields
        return frame

    def record(self, plain: Plain) -> Record:
        """A frozen frame's record alone."""
        return self._thaw_record(_Frame(*plain).record)

    def _freeze_record(self, record: Record) -> Plain:
        if record.interface not in self.interface_numbers:
            self.interface_numbers[record.interface] = len(self.interfaces)
            self.interfaces.append(record.interface)
        annotations = tuple(record.annotations) if record.annotations else None
        return (
            record.time,
            record.data,
            record.length,
            self.interface_numbers[record.interface],
            annotations,
        )

    def _thaw_record(self, plain: Plain) -> Record:
        time, data, length, interface, annotations = plain
        return Record(
            time,
            data,
            length,
            self.interfaces[interface],
            annotations and Annotations(*annotations),
        )

    def _freeze_message(self, message: DecodedMessage) -> Plain:
        context = message.context
        frozen = _Message(
            self.numbers[message.protocol],
            _plain(message.wire_flow),
            message.data,
            message.offset,
            (context.state, int(context.wire), *context[2:]),
            _freeze_request(message.request),
            _freeze_request(message.as_request),
            RETRY in message.findings,
            message.text if message.is_gap else "",
        )
        return tuple(frozen)

    def _thaw_message(self, frozen: _Message, needs: Needs) -> DecodedMessage:
        protocol, flow = self.protocols[frozen.protocol], Flow(*frozen.flow)
        state, wire, *others = frozen.context
        context = Context(state, Wire(wire), *others)
        if frozen.gap_text:
            return gap(protocol, flow, frozen.data, frozen.offset, context, frozen.gap_text)
        request = SentRequest(*frozen.request) if frozen.request else None
        as_request = SentRequest(*frozen.as_request) if frozen.as_request else None
        memo = request.memo if request else None
        decoding = protocol.decoder(needs)(frozen.data, context, lambda _: memo)
        message = DecodedMessage(
            protocol, flow, frozen.data, frozen.offset, context, needs, decoding,
            request, as_request,
        )  # fmt: skip
        if frozen.is_retry:
            message.add_finding(RETRY)
        return message


@lru_cache(4096)
def _plain(named: Flow | LowerLayer) -> Plain:
    """The same object for equal values, because marshal writes one that recurs only once."""
    return tuple(named)


def _freeze_request(request: SentRequest | None) -> Plain | None:
    if request is None:
        return None
    return request.frame, request.time, request.ordinal, request.is_due_reply, request.memo
