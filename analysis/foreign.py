"""The detail of other protocols' traffic, as Scapy sees it."""

import logging
import warnings
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from devshark.dissectors.core.layout import Field
from devshark.dissectors.core.tree import Buffer, Item

from .model import Frame
from .text import printable

logging.getLogger("scapy").setLevel(logging.CRITICAL)
with warnings.catch_warnings():
    warnings.simplefilter("ignore")
    import scapy.layers.all  # noqa: F401
    from scapy.config import conf
    from scapy.layers.inet import ICMP, TCP, UDP
    from scapy.packet import NoPayload, Packet, Padding, Raw

from devshark.dissectors.toolkit import Layer  # noqa: E402

_LONGEST_VALUE = 400
_DEEPEST = 16
_REASSEMBLED: dict[str, type[Packet]] = {"udp": UDP, "tcp": TCP, "icmp": ICMP}


def scapy_detail(frame: Frame, above: tuple[Buffer, int, int]) -> list[Item]:
    """The layers that reach into the bytes above those that the analysis knows."""
    buffer, start, _ = above
    outermost, at = conf.l2types.num2layer.get(frame.interface.link_type), 0
    if frame.reassembled:
        name, offset = frame.layers[-1]
        outermost, at = _REASSEMBLED.get(name), offset - len(frame.data)
    items: list[Item] = []
    if outermost is None:
        return items
    # Scapy's layers raise all manner of errors on damaged input; what came before still counts.
    with suppress(Exception), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        for layer in _layers(outermost(buffer.data[at:])):
            item = layer_item(layer, buffer, at)
            at = item.end
            if item.end > start and not isinstance(layer, Padding):
                items.append(item)
    return [] if len(items) == 1 and items[0].title == "Data" else items


def _layers(layer: Packet) -> Iterator[Packet]:
    while not isinstance(layer, NoPayload):
        if isinstance(layer, Layer):  # the analysis did not take these bytes for that protocol
            yield Raw(layer.original)
            return
        yield layer
        layer = layer.payload


def layer_item(layer: Packet, buffer: Buffer, start: int, depth: int = 0) -> Item:
    size = len(layer.raw_packet_cache or layer.original or b"")
    end = min(start + size, len(buffer.data))
    title = "Data" if isinstance(layer, Raw) else printable(str(layer.name))
    item = Item(title, buffer, start, end)
    spans = _spans(layer)
    for field in layer.fields_desc:
        if field.name not in layer.fields:
            continue
        value = layer.fields[field.name]
        first, last = (min(start + at, end) for at in spans.get(field.name, (0, size)))
        inner = [
            v for v in (value if isinstance(value, list) else [value]) if isinstance(v, Packet)
        ]
        if inner and depth < _DEEPEST:
            child = Item(field.name, buffer, first, last)
            for part in (part for packet in inner for part in _layers(packet)):
                child.children.append(layer_item(part, buffer, first, depth + 1))
                first = child.children[-1].end
        else:
            text = printable(str(field.i2repr(layer, value)))
            text = text if len(text) <= _LONGEST_VALUE else text[:_LONGEST_VALUE] + "..."
            child = Item(field.name, buffer, first, last, [], Field("", field.name, "text"), text)
        item.children.append(child)
    return item


def _spans(layer: Packet) -> dict[str, tuple[int, int]]:
    """Scapy keeps no offsets, so its fields are read once more."""
    spans, data = {}, layer.original or b""
    rest: Any = data
    at = 0
    with suppress(Exception):
        for field in layer.fields_desc:
            if not rest:
                break
            rest, _ = field.getfield(layer, rest)
            in_mid_byte = isinstance(rest, tuple)
            reached = len(data) - len(rest[0] if in_mid_byte else rest)
            spans[field.name] = (at, reached + in_mid_byte)
            at = reached
    return spans
