"""Build the detail tree, for the frame that someone looks at."""

from devshark.analysis.frame import Frame, LowerLayer
from devshark.analysis.message import DecodedMessage
from devshark.analysis.protocols.tree import message_tree
from devshark.analysis.text import local_time, plural, printable
from devshark.analysis.transport.headers import HEADERS
from devshark.analysis.transport.stream_fields import STREAM_FIELDS
from devshark.capture.records import SERIAL
from devshark.dissectors.runtime.definitions import Field
from devshark.dissectors.runtime.functions import escaped
from devshark.dissectors.runtime.tree import Buffer, Item, Place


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
    values = [
        (Field("frame.number", "Number", "uint"), frame.number),
        (Field("frame.time", "Time", "text"), local_time(frame.time)),
        (
            Field("frame.time_relative", "Time since the first frame", "time", unit="s"),
            frame.relative_time,
        ),
        (Field("frame.len", "Length on the wire", "uint", unit="bytes"), frame.length),
        (Field("frame.cap_len", "Length captured", "uint", unit="bytes"), len(frame.data)),
        (Field("frame.interface_name", "Interface", "text"), printable(frame.interface.name)),
        (
            Field("frame.interface_description", "Description", "text"),
            printable(frame.interface.description),
        ),
    ]
    values += [(Field("frame.comment", "Comment", "text"), text) for text in frame_comments(frame)]
    if frame.duplicate_of:
        values.append((Field("capture.duplicate_of", "Copy of frame", "frame"), frame.duplicate_of))
    children = [Item(f.title, definition=f, value=value) for f, value in values if value != ""]
    title = f"Frame {frame.number}: {plural(frame.length, 'byte')}"
    if frame.remark:
        title += f" [{frame.remark}]"
    return Item(title, buffer, 0, len(frame.data), children, Field("frame", "Frame", "protocol"))


def _header_item(frame: Frame, layer: LowerLayer, buffers: Buffers) -> Item:
    header, start, data = HEADERS[layer.name], layer.start, frame.all_bytes
    children: list[Item] = []
    for slot in header.slots:
        field = slot.field if slot.scale == 1 else slot.field._replace(mask=0, unit="bytes")
        place = buffers.at(start + slot.offset, field.size)
        item = Item(field.title, *place, [], field, slot.read(data, start))
        above = children[-1].definition if children else None
        if above and field.name.startswith(f"{above.name}."):
            children[-1].children.append(item)
        else:
            children.append(item)
    if frame.has_stream_fields and layer is frame.layers[-1]:
        for name, values in frame.stream_fields.items():
            if name.startswith(f"{layer.name}."):
                field = STREAM_FIELDS[name]
                children.append(Item(field.title, definition=field, value=values[-1], derived=True))
    ends = {item.title.split()[0]: item.value for item in children}
    title = header.title + (
        f", {ends['Source']} → {ends['Destination']}" if "Source" in ends else ""
    )
    definition = Field(header.filter_name, header.title, "protocol")
    return Item(title, *buffers.at(start, layer.payload - start), children, definition)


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
