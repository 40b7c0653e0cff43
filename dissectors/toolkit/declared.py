"""What a layer can declare, and how Scapy's own dissection and building act on that."""

from collections.abc import Mapping, Sequence
from typing import ClassVar

from scapy.config import conf
from scapy.packet import Packet

from devshark.dissectors.runtime.checksums import checksum_of
from devshark.dissectors.runtime.codings import Coding
from devshark.dissectors.runtime.definitions import Finding, Wire

from .declarations import Pairing, Protocol
from .evaluate import circumstances, evaluate
from .expr import Expr, node_of
from .fields import Checksum, Derived, Length, ScapyField, Trailer, wrapper_of

Choices = list[tuple[Expr | bool, type[Packet]]]
# A template, an expression, or one of those with a condition.
Sentence = str | Expr | tuple[Expr, str | Expr]


class DeclaredLayer(Packet):
    """The part of Layer that the compiler reads. Layer adds what needs the compiler."""

    protocol: ClassVar[Protocol | None] = None
    field_prefix: ClassVar[str] = ""  # in place of the protocol's, from this layer on
    field_group: ClassVar[str] = ""  # its fields are PREFIX.GROUP.name
    summary_line: ClassVar[Sentence | list[Sentence]] = []
    derived: ClassVar[Sequence[Derived]] = ()
    findings: ClassVar[Mapping[Finding, Expr | bool] | list[tuple[Finding, Expr]]] = {}
    malformed: ClassVar[Mapping[str, Expr]] = {}  # each reason, and when it holds
    pairing: ClassVar[Pairing | list[Pairing]] = []
    echoes: ClassVar[Sequence[Expr]] = ()  # what a reply repeats of its request, beyond the key
    no_reply_due: ClassVar[Expr | bool] = False
    remembers: ClassVar[Mapping[str, object] | list[tuple[str, Expr]]] = {}
    codings: ClassVar[Sequence[Coding]] = ()  # the outermost first
    payload_length: ClassVar[Expr | int | None] = None
    leftover: ClassVar[str] = "Other bytes"  # the title of payload bytes that no field describes
    zero_fill: ClassVar[int] = 0  # a payload shorter than this reads as if zeros followed

    payload_choices: ClassVar[Choices] = []  # see bind_when
    variant_choices: ClassVar[Choices] = []  # see variants
    match_subclass = True

    def _wire(self) -> Wire:
        """What the ports below say of the direction."""
        below = self.underlayer
        for values, upper in below.payload_guess if below and self.protocol else ():
            for end, wire in (("dport", Wire.TO_DEVICE), ("sport", Wire.FROM_DEVICE)):
                if isinstance(self, upper) and values.get(end, -1) == getattr(below, end, None):
                    return wire
        return Wire.UNKNOWN

    def dissect(self, s: bytes) -> None:
        if wire := self._wire():
            with circumstances(wire=wire):
                self._dissect(s)
        else:
            self._dissect(s)

    def _dissect(self, s: bytes) -> None:
        coded = s
        for coding in self.codings:
            s = coding.decode(s)[0]
        self.raw_packet_cache_fields = {}
        s = self._read([f for f in self.fields_desc if not isinstance(f, Trailer)], s)
        trailers = [field for field in self.fields_desc if isinstance(field, Trailer)]
        if self.payload_length is None:
            size = len(s) - sum(int(field.sz) for field in trailers)
        else:
            size = evaluate(node_of(self.payload_length), self)
        padding = self._read(trailers, s[size:])
        self.explicit = 1
        self.do_dissect_payload(s[:size].ljust(self.zero_fill, b"\0"))
        if padding:
            self.add_payload(conf.padding_layer(padding))
        if self.codings or self.zero_fill:
            self.raw_packet_cache = coded

    def _read(self, fields: Sequence[ScapyField], s: bytes) -> bytes:
        for field in fields:
            s, value = field.getfield(self, s)
            if value is not None or not field.isconditional:
                self.fields[field.name] = value
        return s

    def guess_payload_class(self, payload: bytes) -> type[Packet]:
        for test, cls in self.payload_choices:
            if evaluate(node_of(test), self, payload):
                return cls
        return super().guess_payload_class(payload)

    def default_payload_class(self, payload: bytes) -> type[Packet]:
        # Scapy finds the next item of a list in the padding of the one before.
        return conf.raw_layer if self.parent is None else conf.padding_layer

    def padded_length(self, size: int) -> int:
        """How long a payload of this size is built, with zeros."""
        return size

    def do_build(self) -> bytes:
        # Spelling and length are the sender's choice, so an unchanged message keeps its own.
        if self.raw_packet_cache and type(self)(self.raw_packet_cache) == self:
            return bytes(self.raw_packet_cache)
        layer = self if self.explicit else next(iter(self))
        payload = layer.do_build_payload()
        payload = payload.ljust(self.padded_length(len(payload)), b"\0")
        trailers = [field for field in self.fields_desc if isinstance(field, Trailer)]
        head = layer._write(
            [f for f in self.fields_desc if not isinstance(f, Trailer)], b"", payload
        )
        data: bytes = layer._write(trailers, layer.post_build(head, payload), payload)
        for coding in reversed(self.codings):
            data = coding.encode(data)
        return data

    def _write(self, fields: Sequence[ScapyField], data: bytes, payload: bytes) -> bytes:
        for field in fields:
            value = self.getfieldval(field.name)
            if value is None and (length := wrapper_of(field, Length)):
                value = len(payload) + length.adjust
            if value is None and (checksum := wrapper_of(field, Checksum)):
                value = checksum_of(checksum.kind, data[checksum.start : checksum.stop or None])
            data = field.addfield(self, data, value)
        return data


def declared_protocol(cls: type[Packet]) -> Protocol | None:
    """Any Packet can declare one. On others, `protocol` may be a field."""
    declared = getattr(cls, "protocol", None)
    return declared if isinstance(declared, Protocol) else None
