"""Build the detail tree, for the frame that someone looks at."""

from devshark.analysis.filters.catalog import exchange_values
from devshark.analysis.frame import Frame, Message
from devshark.analysis.text import local_time, printable
from devshark.analysis.transport.headers import HEADERS, all_bytes, payload_span
from devshark.capture.records import SERIAL
from devshark.dissectors.compiler.common import exchange_fields, noise_field
from devshark.dissectors.compiler.ir import Field, Secrecy
from devshark.dissectors.compiler.prune import Needs
from devshark.dissectors.runtime.tree import Buffer, Item

_TREE = Needs(tree=True)


class Buffers:
    """Resolves an offset of the frame's layers to the frame or to its reassembled data."""

    def __init__(self, frame: Frame) -> None:
        self.own = Buffer("Frame", frame.data)
        self.reassembled = Buffer("Reassembled IP", frame.reassembled)

    def at(self, start: int, size: int) -> tuple[Buffer, int, int]:
        buffer = self.own
        if self.reassembled.data and start >= len(buffer.data):
            buffer, start = self.reassembled, start - len(buffer.data)
        return buffer, min(start, len(buffer.data)), min(start + size, len(buffer.data))


def frame_tree(frame: Frame, with_scapy: bool = True) -> list[Item]:
    buffers = Buffers(frame)
    items = [_frame_item(frame, buffers.own)]
    items += [_header_item(frame, name, start, buffers) for name, start in frame.layers]
    items += [message_tree(frame, message, buffers) for message in frame.messages]
    start, end = payload_span(frame)
    if not frame.messages and frame.foreign and frame.foreign.items:
        items += frame.foreign.items
    elif not frame.messages and start < min(end, len(all_bytes(frame))):
        detail = []
        if with_scapy and not (
            frame.is_part or frame.remark or frame.interface.link_type == SERIAL
        ):
            from .foreign import scapy_detail  # loads all of Scapy

            detail = scapy_detail(frame, buffers.at(start, end - start))
        items += detail or [data_item(*buffers.at(start, end - start))]
    return items


def data_item(buffer: Buffer, start: int, end: int) -> Item:
    data = Item("Data", buffer, start, end, [], Field("", "Data", "bytes"), buffer.data[start:end])
    return Item(f"Data, {end - start} bytes", buffer, start, end, [data])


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
    children = [Item(f.title, definition=f, value=value) for f, value in values if value != ""]
    title = f"Frame {frame.number}: {frame.length} bytes" + f" [{frame.remark}]" * bool(
        frame.remark
    )
    return Item(title, buffer, 0, len(frame.data), children, Field("frame", "Frame", "protocol"))


def _header_item(frame: Frame, name: str, start: int, buffers: Buffers) -> Item:
    header, data = HEADERS[name], all_bytes(frame)
    children: list[Item] = []
    for slot in header.slots:
        field = slot.field if slot.scale == 1 else slot.field._replace(mask=0, unit="bytes")
        place = buffers.at(start + slot.offset, field.size)
        item = Item(field.title, *place, [], field, slot.read(data, start))
        above = children[-1].definition if children else None
        (
            children[-1].children if above and field.name.startswith(f"{above.name}.") else children
        ).append(item)
    ends = {item.title.split()[0]: item.value for item in children}
    title = header.title + (
        f", {ends['Source']} → {ends['Destination']}" if "Source" in ends else ""
    )
    definition = Field(name.removesuffix("2"), header.title, "protocol")
    return Item(title, *buffers.at(start, header.size(data, start)), children, definition)


def message_tree(frame: Frame, message: Message, buffers: Buffers | None = None) -> Item:
    protocol, size = message.protocol, len(message.data)
    if message.offset >= 0:
        place = (buffers or Buffers(frame)).at(message.offset, size)
    else:
        place = Buffer(f"Reassembled {protocol.name}", message.data), 0, size
    definition = Field(protocol.prefix, protocol.layout.title, "protocol")
    root = Item(f"{protocol.name}: {message.summary}", *place, [], definition)
    if message.state is not None:
        decode = protocol.decoder(_TREE)
        decode(
            message.data,
            message.state,
            lambda _: message.request,
            message.wire,
            message.split,
            root,
        )
    elif size:
        noise = Field("", "Bytes", "bytes", secrecy=Secrecy.POSSIBLE)
        root.children.append(Item("Noise", *place, [], noise_field(protocol.prefix), size))
        root.children.append(Item(noise.title, *place, [], noise, message.data))
    links = exchange_values(frame, message)
    for field in exchange_fields(protocol.prefix):
        if (word := field.name.rpartition(".")[2]) in links:
            root.children.append(
                Item(field.title, definition=field, value=links[word], derived=True)
            )
    shown = {item.finding for _, item in root.walk()}
    root.children += [Item(f.title, finding=f) for f in message.findings if f not in shown]
    for _, item in root.walk():
        if item.finding:
            item.definition = Field(f"{protocol.prefix}.{item.finding.name}", item.title, "flag")
    return root


def buffers_of(items: list[Item]) -> list[Buffer]:
    """Each buffer that the items point into, the frame first."""
    found = (item.buffer for root in items for _, item in root.walk())
    return list({id(buffer): buffer for buffer in found if buffer and buffer.data}.values())
