"""The steps that judge a checksum."""

from devshark.dissectors.compiler import ir
from devshark.dissectors.compiler.ir import Steps
from devshark.dissectors.compiler.nodes import POSITION, Node, call, const, var
from devshark.dissectors.runtime.checksums import width_of
from devshark.dissectors.runtime.crc import Crc
from devshark.dissectors.runtime.definitions import CHECKSUM_STATUS, Field
from devshark.dissectors.runtime.findings import BAD_CHECKSUM
from devshark.dissectors.toolkit.fields import Checksum
from devshark.dissectors.toolkit.text import HexDigits

from .places import Misdeclared
from .scope import Scope
from .shapes import bare


def verdict(
    scope: Scope, declared: Checksum, checksum: Field, variable: str, little: bool
) -> Steps:
    """They follow the reading of the checksum into the variable."""
    kind, is_hex = declared.kind, isinstance(bare(declared), HexDigits)
    bits = checksum.size * (4 if is_hex else 8)
    if checksum.kind != "uint" or width_of(kind) > bits:
        problem = f"{checksum.name} cannot hold its checksum: use a wider number"
        raise Misdeclared(scope.cls, problem, "Checksum")
    first: Node = var(scope.start)
    if declared.start:
        first = ("+", first, const(declared.start))
    covered = ("between", first, ("-", POSITION, const(checksum.size - declared.stop)))
    due_value = (
        call("crc", covered, *map(const, kind)) if isinstance(kind, Crc) else call(kind, covered)
    )
    due = f"{variable}__due"
    right = ("==", var(variable), var(due))
    status = Field(f"{checksum.name}.status", f"{checksum.title} status", "uint", 1)
    hint = ("join", const("should be 0x"), ("format", f"%0{bits // 4}x", var(due)))
    return (
        ir.MarkChecksum(kind, scope.start, little, (declared.start, -declared.stop), is_hex),
        ir.Let(due, due_value),
        ir.Show(
            status._replace(labels=CHECKSUM_STATUS),
            ("when", right, const(1), const(0)),
            ("when", right, const(None), hint),
            derived=True,
        ),
        ir.If(("not", right), (ir.Raise(BAD_CHECKSUM),)),
    )
