"""What each of Scapy's plain fields reads, told by the methods that it really runs."""

from typing import Any, NamedTuple

from scapy import fields as scapy

from devshark.dissectors.compiler.ir import RAW, Fail, If, Let, Number, Octets, Steps, Terminated
from devshark.dissectors.compiler.nodes import REMAINING, Node, call, const, var
from devshark.dissectors.runtime.definitions import Kind
from devshark.dissectors.toolkit.fields import Converted, ScapyField
from devshark.dissectors.toolkit.text import Separated

from .scope import Scope, Unsupported
from .tracing import trace

_ADDRESSES: dict[Any, tuple[Kind, int]] = {
    scapy.MACField.m2i: ("mac", 6),
    scapy.IPField.m2i: ("ipv4", 4),
    scapy.IP6Field.m2i: ("ipv6", 16),
}
_HEX_FIELDS = (
    scapy.XByteField, scapy.XShortField, scapy.XIntField, scapy.XLongField, scapy.X3BytesField,
    scapy.XLEShortField, scapy.XLEIntField, scapy.XLELongField, scapy.XBitField,
    scapy.XByteEnumField, scapy.XShortEnumField, scapy.FlagsField,
)  # fmt: skip


class Shape(NamedTuple):
    steps: Steps  # they leave in the variable what Scapy holds in the field
    kind: Kind
    size: int  # 0 if it varies
    shown: Node
    little: bool = False
    after: Steps = ()  # they follow its being shown
    may_be_none: bool = False


def is_hex(field: ScapyField) -> bool:
    return isinstance(field, _HEX_FIELDS)


def is_binary(field: ScapyField) -> bool:
    return isinstance(field, scapy.XStrField | scapy.XStrLenField | scapy.XStrFixedLenField)


def labels_of(field: ScapyField) -> tuple[tuple[int, str], ...]:
    table = getattr(field, "i2s", None) or {}
    return tuple((key, str(label)) for key, label in table.items() if isinstance(key, int))


def flags_of(field: ScapyField) -> tuple[str, ...]:
    return tuple(field.names) if isinstance(field, scapy.FlagsField) else ()


def is_bit_field(field: ScapyField) -> bool:
    plain = (
        type(field).m2i in (scapy.Field.m2i, scapy.FlagsField.m2i)
        if hasattr(type(field), "m2i")
        else False
    )
    return plain and type(field).getfield is scapy.BitField.getfield


def shape_of(field: ScapyField, name: str, scope: Scope) -> Shape:
    raw = name + RAW
    if isinstance(field, Converted):
        wire = shape_of(field.wire, raw, scope)
        convert = Let(name, scope.resolve(field.read.node, raw))
        return Shape((*wire.steps, convert), field.kind, wire.size, var(name))
    if isinstance(field, Separated):
        return _separated(field, name)
    getfield, m2i = type(field).getfield, type(field).m2i
    if getfield is scapy.Field.getfield and m2i in _ADDRESSES:
        kind, size = _ADDRESSES[m2i]
        steps = (Octets(raw, const(size), scope.zero_fill), Let(name, call(kind, var(raw))))
        return Shape(steps, kind, size, var(name))
    if getfield is scapy.NBytesField.getfield and m2i is scapy.NBytesField.m2i:
        return number(name, field.sz, "B", False, scope)
    if m2i not in (scapy.Field.m2i, scapy.XLEStrLenField.m2i):  # bytes stay in the wire's order
        raise Unsupported(f"{type(field).__name__} has its own m2i()")
    if getfield is scapy.Field.getfield and field.fmt[1:] in set("bhilqBHILQfd"):
        return number(name, field.sz, field.fmt[1], field.fmt[0] in "<=@", scope)
    if getfield in (scapy.ThreeBytesField.getfield, scapy.LEThreeBytesField.getfield):
        return number(name, 3, "B", getfield is scapy.LEThreeBytesField.getfield, scope)
    return _string(field, name, scope)


def _separated(field: Separated, name: str) -> Shape:
    raw, size = var(name + RAW), call("distance", ("rest",), const(field.separator))
    skip = If((">", REMAINING, const(0)), (Octets("separator", const(len(field.separator))),))
    if field.kind == "text":
        steps: Steps = (Octets(name + RAW, size), Let(name, call("text", raw)))
        return Shape(steps, "text", 0, var(name), after=(skip,))
    is_wrong = ("and", (">", call("length", raw), const(0)), ("not", ("known", var(name))))
    steps = (
        Octets(name + RAW, size),
        Let(name, call("decimal", raw, const(field.kind == "float"))),
        If(is_wrong, (Fail(const(f"{field.name} is no number")),)),
    )
    return Shape(steps, field.kind, 0, var(name), after=(skip,), may_be_none=True)


def number(name: str, size: int, code: str, little: bool, scope: Scope) -> Shape:
    if size > 8:  # too wide for a number in Wireshark
        return Shape((Octets(name, const(size), scope.zero_fill),), "bytes", size, var(name))
    form: Any = "float" if code in "fd" else "int" if code.islower() else "uint"
    return Shape(
        (Number(name, size, form, little, scope.zero_fill),), form, size, var(name), little
    )


def _string(field: ScapyField, name: str, scope: Scope) -> Shape:
    getfield = type(field).getfield
    kind: Kind = "bytes" if is_binary(field) else "text"
    shown = var(name) if is_binary(field) else call("text", var(name))
    if getfield is scapy.StrNullField.getfield and len(field.DELIMITER) == 1:
        return Shape((Terminated(name, field.DELIMITER),), kind, 0, shown)
    if getfield is scapy.StrField.getfield:
        size = ("-", REMAINING, const(field.remain)) if field.remain else REMAINING
    elif getfield in (scapy.StrFixedLenField.getfield, scapy.StrLenField.getfield):
        size = scope.resolve(trace(field.length_from)) if field.length_from else const(0)
    else:
        raise Unsupported(f"{type(field).__name__} has its own getfield()")
    fixed = size[1] if size[0] == "const" else 0
    return Shape((Octets(name, size, scope.zero_fill),), kind, fixed, shown)
