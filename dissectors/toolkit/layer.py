"""The base class of layers: a Scapy packet that acts on its declarations."""

from collections.abc import Mapping, Sequence
from functools import cache
from types import SimpleNamespace
from typing import Any, ClassVar, Self

from scapy.config import conf
from scapy.packet import Packet, bind_bottom_up, bind_top_down

from devshark.dissectors.compiler.decoders import Decoder, Decoding, compile_decoder
from devshark.dissectors.compiler.ir import Finding, Role
from devshark.dissectors.compiler.prune import Needs
from devshark.dissectors.runtime.checksums import CHECKSUMS
from devshark.dissectors.runtime.codings import Coding

from .declarations import Pairing, Protocol
from .evaluate import CIRCUMSTANCES, evaluate
from .expr import Expr, node_of
from .fields import Checksum, Derived, Length, Trailer, wrapper_of

Choices = list[tuple[Expr | bool, type[Packet]]]
Sentence = (
    str | Expr | tuple[Expr, str | Expr]
)  # a template, an expression, or one with a condition


class Layer(Packet):
    """A declaration that mentions a field applies where, and as often as, that field occurs."""

    protocol: ClassVar[Protocol | None] = None
    field_group: ClassVar[str] = ""  # its fields are PREFIX.GROUP.name
    summary_line: ClassVar[Sentence | list[Sentence]] = []
    derived: ClassVar[Sequence[Derived]] = ()
    findings: ClassVar[Mapping[Finding, Expr | bool] | list[tuple[Finding, Expr]]] = {}
    malformed: ClassVar[Mapping[str, Expr]] = {}  # each reason, and when it holds
    pairing: ClassVar[Pairing | list[Pairing]] = []
    no_reply_due: ClassVar[Expr | bool] = False
    remembers: ClassVar[Mapping[str, object]] = {}
    codings: ClassVar[Sequence[Coding]] = ()  # the outermost first
    payload_length: ClassVar[Expr | int | None] = None
    leftover: ClassVar[str] = "Other bytes"  # the title of payload bytes that no field describes
    zero_fill: ClassVar[int] = 0  # a payload shorter than this reads as if zeros followed

    payload_choices: ClassVar[Choices] = []  # see bind_when
    variant_choices: ClassVar[Choices] = []  # see variants
    match_subclass = True

    @classmethod
    def dissect_reply(cls, data: bytes, request: "Layer") -> Self:
        """Dissect a reply whose form depends on its request."""
        _, _, _, _, _, memo, _, state = request.decoding()
        token = CIRCUMSTANCES.set(
            {"request": SimpleNamespace(memo=memo), "state": state, "wire": cls._wire_of(2)}
        )
        try:
            return cls(data)
        finally:
            CIRCUMSTANCES.reset(token)

    @classmethod
    def _wire_of(cls, direction: int) -> int:
        """On a serial line a message's role does not tell its wire."""
        return 0 if cls.protocol and cls.protocol.baud else direction

    def _wire(self) -> int:
        """What the ports below say of the direction."""
        below = self.underlayer
        for values, upper in below.payload_guess if below and self.protocol else ():
            for wire, end in enumerate(("dport", "sport"), 1):
                if isinstance(self, upper) and values.get(end, -1) == getattr(below, end, None):
                    return wire
        return 0

    def dissect(self, s: bytes) -> None:
        wire = self._wire()
        token = CIRCUMSTANCES.set({**CIRCUMSTANCES.get({}), "wire": wire}) if wire else None
        try:
            self._dissect(s)
        finally:
            if token:
                CIRCUMSTANCES.reset(token)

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

    def _read(self, fields: list[Any], s: bytes) -> bytes:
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

    def _write(self, fields: list[Any], data: bytes, payload: bytes) -> bytes:
        for field in fields:
            value = self.getfieldval(field.name)
            if value is None and (length := wrapper_of(field, Length)):
                value = len(payload) + length.adjust
            if value is None and (checksum := wrapper_of(field, Checksum)):
                value = CHECKSUMS[checksum.kind](data)
            data = field.addfield(self, data, value)
        return data

    def decoding(self, direction: int = 0) -> Decoding:
        """What the compiled decoder makes of this message on its own."""
        declaring = [cls for cls in type(self).__mro__ if vars(cls).get("protocol")]
        decode = _decoder_of(declaring[-1] if declaring else type(self))
        wire = self._wire() or self._wire_of(direction)
        return decode(bytes(self), {}, lambda key: None, wire, False, None)

    def mysummary(self) -> str:
        return f"{self.protocol.name} {self.decoding()[1]}" if self.protocol else ""

    def _do_summary(self) -> tuple[int, str, list[Any]]:
        return (1, self.mysummary(), []) if self.protocol else super()._do_summary()

    def hashret(self) -> bytes:
        return b""

    def answers(self, other: Packet) -> int:
        if not (self.protocol and isinstance(other, Layer) and other.protocol is self.protocol):
            return False
        _, _, _, role, key, *_ = self.decoding(2)
        _, _, _, asked_role, asked_key, *_ = other.decoding(1)
        return role == Role.REPLY and Role.UNKNOWN < asked_role < Role.REPLY and key == asked_key


def declared_protocol(cls: type[Packet]) -> Protocol | None:
    """Any Packet can declare one. On others, `protocol` may be a field."""
    declared = getattr(cls, "protocol", None)
    return declared if isinstance(declared, Protocol) else None


@cache
def _decoder_of(root: type[Layer]) -> Decoder:
    from devshark.dissectors.compiler.reader.layers import (
        read_layout,  # the reader imports this module
    )

    return compile_decoder(read_layout(root), Needs())


def bind_when(lower: type[Layer], upper: type[Packet], test: Expr | bool = True) -> None:
    """Like bind_layers, with a condition that can also look at the payload and the request."""
    lower.payload_choices = [*lower.payload_choices, (test, upper)]


def variants(root: type[Layer], *choices: tuple[Expr | bool, type[Packet]]) -> None:
    """Make `root(data)` give the first subclass whose condition holds on the bytes."""

    def dispatch_hook(cls: type[Layer], data: bytes = b"", *_: Any, **__: Any) -> type[Packet]:
        tests = (choice for test, choice in choices if evaluate(node_of(test), None, data))
        return next(tests, conf.raw_layer) if data else cls

    root.variant_choices = list(choices)
    root.dispatch_hook = classmethod(dispatch_hook)  # type: ignore[attr-defined]


def bind_port(transport: type[Packet], layer: type[Packet], port: int) -> None:
    """Dissect traffic from and to the port as the layer, and build with it at both ends."""
    bind_bottom_up(transport, layer, dport=port)
    bind_bottom_up(transport, layer, sport=port)
    bind_top_down(transport, layer, sport=port, dport=port)
