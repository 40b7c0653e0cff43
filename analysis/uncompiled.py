"""A protocol whose layers cannot be compiled: Scapy itself dissects each message."""

import logging
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import Any

from scapy import fields as scapy
from scapy.packet import Packet

from devshark.dissectors.core.common import MALFORMED, noise_field
from devshark.dissectors.core.compiler import Decoder, Decoding, Key, State, Values
from devshark.dissectors.core.functions import FUNCTIONS
from devshark.dissectors.core.layout import Field, Kind, Layout
from devshark.dissectors.core.prune import Needs
from devshark.dissectors.core.tree import Item
from devshark.dissectors.toolkit.presentation import filter_word
from devshark.dissectors.toolkit.reader import protocol_of
from devshark.dissectors.toolkit.roots import Class, Root, is_layer, reachable
from devshark.dissectors.toolkit.rules import telling_fields
from devshark.dissectors.toolkit.shapes import is_binary, is_hex, labels_of

from .protocols import Protocol
from .scapy_tree import layer_items, layers_of
from .text import printable

logging.getLogger("scapy").setLevel(logging.CRITICAL)

_KINDS: dict[type, Kind] = {
    scapy.MACField: "mac",
    scapy.IPField: "ipv4",
    scapy.IP6Field: "ipv6",
    scapy.IEEEFloatField: "float",
    scapy.IEEEDoubleField: "float",
    scapy.StrField: "text",
}
_LONGEST_WORD = 40


class UncompiledProtocol(Protocol):
    def __init__(self, layout: Layout, root: Root, classes: Sequence[Class]) -> None:
        super().__init__(layout)
        self.root = root
        self.prefixes = {cls: protocol_of(cls).prefix for cls in reachable([*root, *classes])}
        self.definitions = {
            (cls, field.name): _define(prefix, field)
            for cls, prefix in self.prefixes.items()
            for field in cls.fields_desc
            if not _inner(field).holds_packets
        }

    @cached_property
    def fields(self) -> list[Field]:
        layers = [Field(p, cls.__name__, "protocol") for cls, p in self.prefixes.items()]
        inner = [field for field in layers if field.name != self.prefix]
        return [*inner, *self.definitions.values(), noise_field(self.prefix)]

    def decoder(self, needs: Needs) -> Decoder:
        return self._decode

    def _decode(
        self,
        data: bytes,
        state: State,
        find: Callable[[Key], Any],
        wire: int,
        split: bool,
        node: Item | None,
    ) -> Decoding:
        fields: Values = {}
        try:
            packet = self.root[0 if wire == 1 else -1](data)
            for name, value in self._values(packet):
                fields.setdefault(name, []).append(value)
            if node and node.buffer:
                node.children += layer_items(packet, node.buffer, node.start, self._shown)
            return fields, self._summary(packet), (), 0, None, None, None, state
        except Exception:  # Scapy's layers raise all manner of errors on damaged input
            return fields, "", (MALFORMED,), 0, None, None, None, state

    def _values(self, packet: Packet) -> Iterator[tuple[str, Any]]:
        for layer in layers_of(packet):
            if (prefix := self.prefixes.get(type(layer), self.prefix)) != self.prefix:
                yield prefix, layer.original or b""
            for name, held in layer.fields.items():
                for value in held if isinstance(held, list) else [held]:
                    if isinstance(value, Packet):
                        yield from self._values(value)
                    elif shown := self._shown(layer, name, value):
                        yield shown[0].name, shown[1]

    def _shown(self, layer: Packet, name: str, value: Any) -> tuple[Field, Any] | None:
        """The field and its value as filters see it, if the value is of the field's kind."""
        field = self.definitions.get((type(layer), name))
        if field is None or value is None:
            return None
        if field.kind in ("uint", "int"):
            return (field, int(value)) if isinstance(value, int | scapy.FlagValue) else None
        if field.kind == "text":
            is_bytes = isinstance(value, bytes)
            return field, FUNCTIONS["text"](value) if is_bytes else printable(str(value))
        wanted = {"bytes": bytes, "float": float}.get(field.kind, str)
        return (field, value) if isinstance(value, wanted) else None

    def _summary(self, packet: Packet) -> str:
        words = []
        for layer in reversed(list(layers_of(packet))):  # the innermost says most
            if is_layer(type(layer)):
                words += [str(layer.name)] * (layer is not packet)
                for field in telling_fields(type(layer)):
                    if layer.fields.get(field.name) is not None:
                        label = str(field.i2repr(layer, layer.fields[field.name]))
                        words.append(f"{field.name}={label[:_LONGEST_WORD]}")
        return printable(" ".join(words))


def _inner(field: Any) -> Any:
    """The field that holds the value, inside any condition, list or choice."""
    while True:
        if isinstance(field, scapy.MultipleTypeField):
            field = field.dflt
        elif isinstance(field, scapy.FieldListField):
            field = field.field
        elif isinstance(field, scapy._FieldContainer):
            field = field.fld
        else:
            return field


def _define(prefix: str, outer: Any) -> Field:
    field, name = _inner(outer), f"{prefix}.{filter_word(outer.name)}"
    kind = next((kind for cls, kind in _KINDS.items() if isinstance(field, cls)), None)
    if is_binary(field):
        kind = "bytes"
    elif not isinstance(field, scapy.Field):  # ASN.1
        kind = "text"
    elif kind is None and isinstance(field.default, int | scapy.FlagValue | None):
        kind = "int" if field.fmt[-1] in "bhilq" else "uint"
    # Only the layer's own code knows how large a value can get, so no size limits a filter.
    return Field(name, outer.name, kind or "text", 0, is_hex(field), labels_of(field))
