"""Read a layer's fields, and what it declares about them, into steps."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import groupby

from scapy import fields as scapy
from scapy.packet import Packet

from devshark.dissectors.compiler import ir
from devshark.dissectors.compiler.ir import Step, Steps
from devshark.dissectors.compiler.nodes import POSITION, REMAINING, Node, call, const, var
from devshark.dissectors.runtime.crc import Crc
from devshark.dissectors.runtime.definitions import CHECKSUM_STATUS, Field, Secrecy
from devshark.dissectors.runtime.findings import BAD_CHECKSUM, CLEAR_PASSWORD
from devshark.dissectors.toolkit.expr import node_of
from devshark.dissectors.toolkit.fields import (
    Checksum,
    IfRoom,
    Info,
    Items,
    Look,
    ScapyField,
    Wrapper,
    wrapper_of,
)
from devshark.dissectors.toolkit.text import HexDigits

from .branching import guarded, switched
from .presentation import define, present
from .rules import Rules
from .scope import Misdeclared, Scope, Unsupported
from .shapes import flags_of, is_bit_field, is_hex, labels_of, number, shape_of
from .tracing import trace

NestedReader = Callable[[type[Packet], Scope], Steps]


def _bare(field: ScapyField) -> ScapyField:
    while isinstance(field, Wrapper | scapy.Emph | scapy.MayEnd):
        field = field.fld
    return field


def _look(field: ScapyField) -> Look:
    while isinstance(field, Wrapper) and not isinstance(field, Info):
        field = field.fld
    return field.look if isinstance(field, Info) else Look()


def _meaningless(show: ir.Show) -> ir.Show:
    field = show.field._replace(title=f"{show.field.title} (means nothing here)", labels=())
    parts = tuple(_meaningless(part) for part in show.parts if isinstance(part, ir.Show))
    return show._replace(field=field, label=None, parts=parts)


class Members:
    def __init__(self, scope: Scope, rules: Rules, read_nested: NestedReader) -> None:
        self.scope, self.rules, self.read_nested = scope, rules, read_nested
        self.start = scope.new_var(f"start_of_{scope.cls.__name__}")

    @contextmanager
    def blaming(self, field: ScapyField) -> Iterator[None]:
        try:
            yield
        except Unsupported as error:
            if len(error.args) == 1:
                error.args = (f"{self.scope.cls.__name__}.{field.name}", *error.args)
            raise

    def read(self, fields: list[ScapyField]) -> Steps:
        steps: list[Step] = []
        for test, group in groupby(fields, self.condition):
            if test is None:
                steps += self.run(list(group))
                continue
            members = [field.fld for field in group]
            with self.blaming(members[0]):
                steps.append(self.optional(self.scope.resolve(test), members))
        return switched(steps)

    def condition(self, field: ScapyField) -> Node | None:
        with self.blaming(field):
            if isinstance(field, IfRoom):
                return (">=", REMAINING, const(field.room))
            return trace(field.cond) if isinstance(field, scapy.ConditionalField) else None

    def optional(self, test: Node, fields: list[ScapyField]) -> ir.If:
        before = set(self.scope.bindings)
        steps = self.read(fields)
        for name in set(self.scope.bindings) - before:
            self.scope.bindings[name].optional = True
        return ir.If(test, steps)

    def run(self, fields: list[ScapyField]) -> Steps:
        """Fields that follow one another without a condition."""
        steps: Steps = ()
        while fields:
            with self.blaming(fields[0]):
                count = self.word_length(fields) if is_bit_field(_bare(fields[0])) else 0
                steps += self.word(fields[:count]) if count else self.one(fields[0])
            done, fields = fields[: count or 1], fields[count or 1 :]
            if isinstance(done[-1], scapy.MayEnd):
                return (*steps, self.optional((">", REMAINING, const(0)), fields))
        return steps

    def one(self, field: ScapyField, name: str = "") -> Steps:
        bare, name = _bare(field), name or field.name
        if isinstance(bare, scapy.MultipleTypeField):
            return self.alternatives(bare)
        getfield = getattr(type(bare), "getfield", None)
        if getfield is scapy.FieldListField.getfield:
            element = Info(bare.field, "")
            element.look = _look(field)
            return self.repeated(bare, self.one(element, name))
        if getattr(bare, "holds_packets", False):
            return self.packets(bare)
        if not isinstance(bare, scapy.Field):
            raise Unsupported(f"{type(bare).__name__} is not supported")
        variable, look = self.scope.new_var(name), _look(field)
        shape = shape_of(bare, variable, self.scope)
        definition = define(self.scope, name, look, shape.kind, shape.size, labels_of(bare))
        definition = definition._replace(hex=definition.hex or is_hex(bare))
        shown: Steps = (present(self.scope, name, look, definition, shape.shown, flags_of(bare)),)
        is_number = shape.kind in ("uint", "int", "float")
        amount = var(variable) if is_number else call("length", var(variable))
        filled: Node = ("!=", amount, const(0))
        if checksum := wrapper_of(field, Checksum):
            shown += self.verdict(checksum, definition, variable, shape.little)
        if look.secrecy is Secrecy.CERTAIN:
            is_set = filled if is_number else ("not", call("is_blank", var(variable)))
            shown += (ir.If(is_set, (ir.Raise(CLEAR_PASSWORD),)),)
        if shape.may_be_none:
            filled, self.scope.bindings[name].optional = ("known", var(variable)), True
        if not shape.size:  # nothing is there to show
            shown = (ir.If(filled, shown),)
        return shape.steps + self.if_meant(look, shown) + shape.after + self.rules.after(name)

    def if_meant(self, look: Look, shown: Steps) -> Steps:
        """Where a field means nothing, it keeps its value and loses its labels."""
        bare = tuple(_meaningless(step) for step in shown if isinstance(step, ir.Show))
        return guarded(self.scope.resolve(node_of(look.meant_when)), shown, bare)

    def verdict(self, declared: Checksum, checksum: Field, variable: str, little: bool) -> Steps:
        kind, is_hex = declared.kind, isinstance(_bare(declared), HexDigits)
        bits = checksum.size * (4 if is_hex else 8)
        if checksum.kind != "uint" or (isinstance(kind, Crc) and kind.width > bits):
            raise Misdeclared(f"{checksum.name} cannot hold its checksum: use a wider number")
        first: Node = (
            ("+", var(self.start), const(declared.start)) if declared.start else var(self.start)
        )
        covered = ("between", first, ("-", POSITION, const(checksum.size - declared.stop)))
        due_value = (
            call("crc", covered, *map(const, kind))
            if isinstance(kind, Crc)
            else call(kind, covered)
        )
        due = f"{variable}_due"
        right = ("==", var(variable), var(due))
        status = Field(f"{checksum.name}.status", f"{checksum.title} status", "uint", 1)
        hint = ("join", const("should be 0x"), ("format", f"%0{bits // 4}x", var(due)))
        return (
            ir.MarkChecksum(kind, self.start, little, (declared.start, -declared.stop), is_hex),
            ir.Let(due, due_value),
            ir.Show(
                status._replace(labels=CHECKSUM_STATUS),
                ("when", right, const(1), const(0)),
                ("when", right, const(None), hint),
                derived=True,
            ),
            ir.If(("not", right), (ir.Raise(BAD_CHECKSUM),)),
        )

    def word_length(self, fields: list[ScapyField]) -> int:
        """How many of the leading bit fields fill whole bytes."""
        first, width = _bare(fields[0]), 0
        for count, field in enumerate(map(_bare, fields), 1):
            if not is_bit_field(field):
                break
            width += field.size
            if width % 8 == 0 and (not first.rev or width >= first.tot_size * 8):
                if count > 1 and width > 32:
                    raise Unsupported("its bit fields span more than 32 bits without a byte border")
                return count
        raise Unsupported("its bit fields do not fill whole bytes")

    def word(self, fields: list[ScapyField]) -> Steps:
        first = _bare(fields[0])
        width = shift = sum(_bare(field).size for field in fields)
        word = self.scope.new_var(first.name if len(fields) == 1 else "word")
        shape = number(word, width // 8, "B", first.rev, self.scope)
        members = []
        for field in fields:
            bare, look = _bare(field), _look(field)
            variable, ones = self.scope.new_var(bare.name), (1 << bare.size) - 1
            shift -= bare.size
            definition = define(
                self.scope, bare.name, look, shape.kind, shape.size, labels_of(bare)
            )
            definition = definition._replace(hex=definition.hex or is_hex(bare))
            steps: Steps = ()
            if len(fields) > 1:
                definition = definition._replace(mask=ones << shift)
                steps = (ir.Let(variable, ("&", (">>", var(word), const(shift)), const(ones))),)
            show = present(self.scope, bare.name, look, definition, var(variable), flags_of(bare))
            members.append((bare.name, steps + self.if_meant(look, (show,))))
        if first.rev:  # as the manual of a little-endian device lists them
            members.reverse()
        return shape.steps + sum((steps + self.rules.after(name) for name, steps in members), ())

    def alternatives(self, field: ScapyField) -> Steps:
        tests = [trace(test[0] if isinstance(test, tuple) else test) for _, test in field.flds]
        tests = [self.scope.resolve(test) for test in tests]
        steps = self.run([field.dflt])
        for test, (choice, _) in reversed(list(zip(tests, field.flds, strict=True))):
            steps = (ir.If(test, self.run([choice]), steps),)
        return steps

    def repeated(self, field: ScapyField, steps: Steps) -> Steps:
        length = self.scope.resolve(trace(field.length_from)) if field.length_from else const(None)
        if length != const(None):
            return (ir.Window(length, (ir.Repeat(None, steps),)),)
        if field.count_from and not field.length_from:
            return (ir.Repeat(self.scope.resolve(trace(field.count_from)), steps),)
        return (ir.Repeat(None, steps),)

    def packets(self, field: ScapyField) -> Steps:
        getfield = type(field).getfield
        if not isinstance(field, Items) and type(field).m2i is not scapy.PacketField.m2i:
            raise Unsupported(f"{type(field).__name__} has its own m2i()")
        if getattr(field, "next_cls_cb", None) or not hasattr(field.cls, "fields_desc"):
            raise Unsupported("a function chooses its class")
        steps = self.read_nested(field.cls, self.scope)
        if getfield in (scapy.PacketListField.getfield, Items.getfield):
            return self.repeated(field, steps)
        if getfield is scapy.PacketLenField.getfield:
            size = self.scope.resolve(trace(field.length_from))
            return (ir.Window(size, (ir.If((">", REMAINING, const(0)), steps),)),)
        if getfield is scapy.PacketField.getfield:
            return (ir.If((">", REMAINING, const(0)), steps),)
        raise Unsupported(f"{type(field).__name__} has its own getfield()")
