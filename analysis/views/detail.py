"""Build the detail tree, for the frame that someone looks at."""

from functools import cache
from typing import NamedTuple

from devshark.analysis.frame import Frame, LowerLayer
from devshark.analysis.message import DecodedMessage
from devshark.analysis.protocols.tree import message_tree
from devshark.analysis.text import local_time, plural, printable
from devshark.analysis.transport.headers import HEADERS
from devshark.analysis.transport.stream_fields import STREAM_FIELDS
from devshark.analysis.transport.walk import Slot
from devshark.capture.records import SERIAL
from devshark.dissectors.runtime.definitions import Field
from devshark.dissectors.runtime.functions import escaped
from devshark.dissectors.runtime.tree import Buffer, Item, Place

_FRAME = Field("frame", "Frame", "protocol")
_NUMBER = Field("frame.number", "Number", "uint")
_TIME = Field("frame.time", "Time", "text")
_RELATIVE_TIME = Field("frame.time_relative", "Time since the first frame", "time", unit="s")
_LENGTH = Field("frame.len", "Length on the wire", "uint", unit="bytes")
_CAPTURED = Field("frame.cap_len", "Length captured", "uint", unit="bytes")
_INTERFACE = Field("frame.interface_name", "Interface", "text")
_DESCRIPTION = Field("frame.interface_description", "Description", "text")
_COMMENT = Field("frame.comment", "Comment", "text")
_DUPLICATE_OF = Field("capture.duplicate_of", "Copy of frame", "frame")


class Buffers:
    """Resolves an offset of the frame's layers to the frame or to its reassembled data."""

    def __init__(self, frame: Frame) -> None:
        self.own = Buffer("Frame", frame.data)
        self.reassembled = Buffer("Reassembled IP", frame.reassembled)

    def at(self, start: int, size: int) -> Place:
        buffer = self.own
        if self.reassembled.data and start >= len(buffer.data):
            buffer, start = self.reassembled, start - len(buffer.data)
        return Place(buffer, min(start, len(buffer.data)), min(start + size, len(buffer.data)))


def frame_tree(frame: Frame, with_scapy: bool = True) -> list[Item]:
    """An item for the frame, for each lower layer and for each message."""
    buffers = Buffers(frame)
    items = [_frame_item(frame, buffers.own)]
    items += [_header_item(frame, layer, buffers) for layer in frame.layers]
    items += [message_item(frame, message, buffers) for message in frame.messages]
    start, end = frame.payload_span
    if not frame.messages and frame.foreign and frame.foreign.items:
        items += frame.foreign.items
    elif not frame.messages and start < min(end, len(frame.all_bytes)):
        detail = []
        if with_scapy and not (
            frame.is_part or frame.remark or frame.interface.link_type == SERIAL
        ):
            from .foreign import scapy_detail  # loads all of Scapy

            detail = scapy_detail(frame, buffers.at(start, end - start))
        items += detail or [data_item(*buffers.at(start, end - start))]
    for name, finding, cause, _ in frame.findings_of_report:
        title = printable(f"{finding.title}: {cause}" if cause else finding.title)
        items.append(Item(title, definition=Field(name, finding.title, "flag"), finding=finding))
    return items


def data_item(buffer: Buffer, start: int, end: int) -> Item:
    data = Item("Data", buffer, start, end, [], Field("", "Data", "bytes"), buffer.data[start:end])
    return Item(f"Data, {plural(end - start, 'byte')}", buffer, start, end, [data])


def frame_comments(frame: Frame) -> list[str]:
    annotations = frame.record.annotations
    comments = annotations.comments if annotations else ()
    return [escaped(text.encode(errors="surrogateescape")) for text in comments]


def _frame_item(frame: Frame, buffer: Buffer) -> Item:
    interface = frame.interface
    values = [
        (_NUMBER, frame.number),
        (_TIME, local_time(frame.time)),
        (_RELATIVE_TIME, frame.relative_time),
        (_LENGTH, frame.length),
        (_CAPTURED, len(frame.data)),
        (_INTERFACE, printable(interface.name)),
        (_DESCRIPTION, printable(interface.description)),
    ]
    if frame.record.annotations:
        values += [(_COMMENT, text) for text in frame_comments(frame)]
    if frame.duplicate_of:
        values.append((_DUPLICATE_OF, frame.duplicate_of))
    children = [Item(f.title, None, 0, 0, [], f, value) for f, value in values if value != ""]
    title = f"Frame {frame.number}: {plural(frame.length, 'byte')}"
    if frame.remark:
        title += f" [{frame.remark}]"
    return Item(title, buffer, 0, len(frame.data), children, _FRAME)


class _Line(NamedTuple):
    """How a slot is shown."""

    slot: Slot
    field: Field
    is_below: bool  # the line before it
    end: str  # "Source" or "Destination", if the header's title names it


@cache
def _outline(name: str) -> tuple[Field, list[_Line]]:
    """A header's own field, and its lines."""
    header, lines, above = HEADERS[name], [], ""
    for slot in header.slots:
        field = slot.field if slot.scale == 1 else slot.field._replace(mask=0, unit="bytes")
        is_below = bool(above) and field.name.startswith(f"{above}.")
        above = above if is_below else field.name
        is_end = field.title.startswith(("Source", "Destination"))
        lines.append(_Line(slot, field, is_below, field.title.partition(" ")[0] if is_end else ""))
    return Field(header.filter_name, header.title, "protocol"), lines


def _header_item(frame: Frame, layer: LowerLayer, buffers: Buffers) -> Item:
    (definition, lines), data, first = _outline(layer.name), frame.all_bytes, layer.start
    buffer, start, end = buffers.at(first, layer.payload - first)
    children: list[Item] = []
    ends = {}
    for slot, field, is_below, end_name in lines:
        at, value = start + slot.offset, slot.read(data, first)
        item = Item(field.title, buffer, at, at + field.size, [], field, value)
        (children[-1].children if is_below else children).append(item)
        if end_name:
            ends[end_name] = value
    if frame.has_stream_fields and layer is frame.layers[-1]:
        for name, values in frame.stream_fields.items():
            if name.startswith(f"{layer.name}."):
                field = STREAM_FIELDS[name]
                children.append(Item(field.title, definition=field, value=values[-1], derived=True))
    title = definition.title + (
        f", {ends['Source']} → {ends['Destination']}" if "Source" in ends else ""
    )
    return Item(title, buffer, start, end, children, definition)


def message_item(frame: Frame, message: DecodedMessage, buffers: Buffers | None = None) -> Item:
    """A message's tree, under its summary."""
    place = None
    if message.offset >= 0:
        place = (buffers or Buffers(frame)).at(message.offset, len(message.data))
    root = message_tree(frame, message, place)
    root.title += f": {message.summary}"
    return root


def buffers_of(items: list[Item]) -> list[Buffer]:
    """Each buffer that the items point into, the frame first."""
    found = (item.buffer for root in items for _, item in root.walk())
    distinct = {(b.title, id(b.data)): b for b in found if b and b.data}
    return list(distinct.values())
