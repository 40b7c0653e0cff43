"""A protocol whose layers cannot be compiled: Scapy itself dissects each message."""

import logging
from collections.abc import Iterator, Sequence
from decimal import Decimal
from functools import cached_property, partial

from scapy import fields as scapy
from scapy.packet import Packet, Padding, Raw

from devshark.analysis.text import printable
from devshark.dissectors.compiler.common import noise_field
from devshark.dissectors.compiler.ir import Layout
from devshark.dissectors.compiler.loaded import LoadedProtocol
from devshark.dissectors.compiler.needs import Needs
from devshark.dissectors.compiler.reader.layers import protocol_of
from devshark.dissectors.compiler.reader.presentation import field_word
from devshark.dissectors.compiler.reader.roots import Class, Root, is_layer, reachable
from devshark.dissectors.compiler.reader.rules import summary_fields
from devshark.dissectors.compiler.reader.shapes import is_binary, is_hex, labels_of
from devshark.dissectors.runtime.decoding import (
    ALONE,
    Context,
    Decoder,
    Decoding,
    FindMemo,
    Values,
    no_request,
)
from devshark.dissectors.runtime.definitions import Field, Kind, Secrecy, Value, Wire
from devshark.dissectors.runtime.findings import CUT_SHORT, MALFORMED
from devshark.dissectors.runtime.functions import FUNCTIONS
from devshark.dissectors.runtime.tree import Item
from devshark.dissectors.toolkit import Info
from devshark.dissectors.toolkit.declared import DeclaredLayer
from devshark.dissectors.toolkit.fields import ScapyField, wrapper_of

from .scapy_tree import layer_items, layers_of

logging.getLogger("scapy").setLevel(logging.CRITICAL)

_KINDS: dict[type, Kind] = {
    scapy.MACField: "mac",
    scapy.IPField: "ipv4",
    scapy.IP6Field: "ipv6",
    scapy.StrField: "text",
}
_LONGEST_WORD = 40


class UncompiledProtocol(LoadedProtocol):
    def __init__(self, layout: Layout, root: Root, classes: Sequence[Class]) -> None:
        super().__init__(layout)
        self.root = root
        self.prefixes = {
            cls: self.prefix
            if issubclass(cls, DeclaredLayer) and not cls.protocol
            else protocol_of(cls).prefix
            for cls in reachable([*root, *classes])
        }
        self.definitions = {
            (cls, field.name): _define(prefix, field)
            for cls, prefix in self.prefixes.items()
            for field in cls.fields_desc
            if not _inner(field).holds_packets
        }
        extra = Field(f"{self.prefix}.extra", "Other bytes", "bytes", secrecy=Secrecy.POSSIBLE)
        if all(field.name != extra.name for field in self.definitions.values()):
            self.definitions |= {(Raw, "load"): extra, (Padding, "load"): extra}

    @cached_property
    def fields(self) -> list[Field]:
        layers = [Field(p, cls.__name__, "protocol") for cls, p in self.prefixes.items()]
        inner = [field for field in layers if field.name != self.prefix]
        return [*inner, *dict.fromkeys(self.definitions.values()), noise_field(self.prefix)]

    def decoder(self, needs: Needs) -> Decoder:
        return partial(self._decode, needs)

    def _decode(
        self,
        needs: Needs,
        data: bytes,
        context: Context = ALONE,
        find: FindMemo = no_request,
        node: Item | None = None,
    ) -> Decoding:
        fields: Values = {}
        try:
            packet = self.root[0 if context.wire == Wire.TO_DEVICE else -1](data)
            for field, value in self._values(packet):
                if needs.wants(field.name, bool(field.secrecy)):
                    fields.setdefault(field.name, []).append(value)
            if node and node.buffer:
                node.children += layer_items(packet, node.buffer, node.start, self._shown)
            return Decoding(fields, self._summary(packet), (), state=context.state)
        except Exception:  # Scapy's layers raise all manner of errors on damaged input
            return Decoding(
                fields, "", (CUT_SHORT if context.is_cut else MALFORMED,), state=context.state
            )

    def _values(self, packet: Packet) -> Iterator[tuple[Field, Value]]:
        for layer in layers_of(packet):
            if (prefix := self.prefixes.get(type(layer), self.prefix)) != self.prefix:
                yield Field(prefix, "", "protocol"), layer.original or b""
            for name, held in layer.fields.items():
                for value in held if isinstance(held, list) else [held]:
                    if isinstance(value, Packet):
                        yield from self._values(value)
                    elif shown := self._shown(layer, name, value):
                        yield shown

    def _shown(self, layer: Packet, name: str, value: object) -> tuple[Field, Value] | None:
        """The field and its value as filters see it, if the value is of the field's kind."""
        field = self.definitions.get((type(layer), name))
        if field is None or value is None or value == b"":
            return None
        if field.kind == "float":
            return field, float(layer.get_field(name).i2h(layer, value))
        if field.kind in ("uint", "int"):
            return (field, int(value)) if isinstance(value, int | scapy.FlagValue) else None
        if field.kind == "text":
            is_bytes = isinstance(value, bytes)
            return field, FUNCTIONS["text"](value) if is_bytes else printable(str(value))
        return (
            (field, value) if isinstance(value, bytes if field.kind == "bytes" else str) else None
        )

    def _summary(self, packet: Packet) -> str:
        words = []
        for layer in reversed(list(layers_of(packet))):  # the innermost says most
            if is_layer(type(layer)):
                if layer is not packet:
                    words.append(str(layer.name))
                for field in summary_fields(type(layer)):
                    value = layer.fields.get(field.name)
                    if shown := self._shown(layer, field.name, value):
                        label = shown[1] if shown[0].kind == "text" else field.i2repr(layer, value)
                        words.append(f"{field.name}={str(label)[:_LONGEST_WORD]}")
        return printable(" ".join(words))


def _inner(field: ScapyField) -> ScapyField:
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


def _kind(field: ScapyField) -> Kind:
    """A field's own code decides the type of its values, so it is tried on some bytes."""
    if is_binary(field):
        return "bytes"
    if known := next((kind for cls, kind in _KINDS.items() if isinstance(field, cls)), None):
        return known
    try:
        sample = field.i2h(None, field.getfield(None, b"\x01" * 64)[1])
    except Exception:
        sample = field.default if isinstance(field, scapy.Field) else ""
    if isinstance(sample, int | scapy.FlagValue | None):
        is_signed = getattr(field, "fmt", "B")[-1] in "bhilq" or hasattr(field, "scaling")
        return "int" if is_signed else "uint"
    return "float" if isinstance(sample, float | Decimal) else "text"


def _define(prefix: str, outer: ScapyField) -> Field:
    field, info = _inner(outer), wrapper_of(outer, Info)
    choice = wrapper_of(outer, scapy.MultipleTypeField)
    kinds = {_kind(field), *(_kind(_inner(other)) for other, _ in (choice.flds if choice else ()))}
    kind: Kind = kinds.pop() if len(kinds) == 1 else "int" if kinds == {"int", "uint"} else "text"
    # Only the layer's own code knows how large a value can get, so no size limits a filter.
    definition = Field(f"{prefix}.{field_word(outer.name)}", outer.name, kind)
    if kind in ("uint", "int"):
        definition = definition._replace(hex=is_hex(field), labels=labels_of(field))
    return definition._replace(secrecy=info.look.secrecy) if info else definition
