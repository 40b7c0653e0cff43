"""The names that a layer's expressions can use while it is read into a layout."""

from dataclasses import dataclass, field
from itertools import count

from scapy.packet import Packet

from devshark.dissectors.compiler.nodes import Node, const, rewrite, var


class Unsupported(Exception):
    """A layer does something that a layout cannot express."""


class Misdeclared(Exception):
    """A declaration is wrong. Unlike with Unsupported, Scapy is no way out."""


@dataclass
class Binding:
    var: str
    label: Node
    secret: bool = False
    optional: bool = False  # its condition has ended, so a message may lack it
    flags: tuple[str, ...] = ()


@dataclass
class Scope:
    cls: type[Packet]
    prefix: str
    outer: "Scope | None" = None
    zero_fill: bool = False
    quiet: bool = False  # it is held in a field, and so gets no summary that it does not declare
    bindings: dict[str, Binding] = field(default_factory=dict)
    defaulted: set[str] = field(default_factory=set)  # optional variables that something reads

    def chain(self) -> list["Scope"]:
        return [self, *(self.outer.chain() if self.outer else [])]

    def new_var(self, name: str) -> str:
        """The field's own name, unless a layer around this one uses it."""
        name = "".join(c if c.isascii() and c.isalnum() else "_" for c in name)
        taken = {b.var for scope in self.chain()[1:] for b in scope.bindings.values()} | {"damage"}
        candidates = (f"{name}_{n}" if n > 1 else name for n in count(1))
        return next(candidate for candidate in candidates if candidate not in taken)

    def find(self, name: str, skip: int = 0) -> Binding:
        for scope in self.chain()[skip:]:
            if binding := scope.bindings.get(name):
                if binding.optional:
                    scope.defaulted.add(binding.var)
                return binding
        raise Unsupported(f"no field {name} has been read at this point")

    def resolve(self, node: Node, it: str = "") -> Node:
        """Replace field names by variables, and `label` by the field's label."""

        def change(part: Node) -> Node | None:
            match part:
                case ("it",):
                    return var(it)
                case ("var", name):
                    return var(self.find(name).var)
                case ("outer", name, levels):
                    return var(self.find(name, levels).var)
                case ("label", name):
                    if self.find(name).secret:
                        raise Unsupported(f"{name} is secret and cannot be part of a summary")
                    return self.find(name).label
                case ("flag", ("var", name), flag) if flag in self.find(name).flags:
                    mask = 1 << self.find(name).flags.index(flag)
                    return ("!=", ("&", var(self.find(name).var), const(mask)), const(0))
                case ("flag", _, attribute):
                    raise Unsupported(f"its function uses the attribute {attribute}")
            return None

        return rewrite(node, change)
