"""Turn a Look into the definition of a filter field and the step that shows it."""

import re

from devshark.dissectors.compiler.ir import Show
from devshark.dissectors.compiler.nodes import Node, call, const, var
from devshark.dissectors.runtime.definitions import Field, Kind
from devshark.dissectors.toolkit.fields import Look

from .scope import Binding, Scope

_BYTES_IN_SUMMARY = 16
_OF_EVERY_PROTOCOL = ("malformed", "unframed", "lost_bytes")


def filter_word(name: str) -> str:
    return re.sub(r"[^\w.]", "_", name, flags=re.ASCII)


def field_word(name: str) -> str:
    return f"{name}_" if name in _OF_EVERY_PROTOCOL else filter_word(name)


def define(
    scope: Scope, name: str, look: Look, kind: Kind, size: int, labels: tuple[tuple[int, str], ...]
) -> Field:
    group = getattr(scope.cls, "field_group", "")
    words = [scope.prefix, look.filter] if look.filter else [scope.prefix, group, field_word(name)]
    full = ".".join(filter(None, words))
    return Field(full, look.title or name, kind, size, look.hex, labels, 0, look.unit, look.secrecy)


def present(
    scope: Scope, name: str, look: Look, field: Field, value: Node, flags: tuple[str, ...] = ()
) -> Show:
    """Bind the field's name in the scope, and give the step that shows its value."""
    variable = scope.new_var(name)
    binding = Binding(variable, _in_summary(field, value), bool(look.secrecy), flags=flags)
    scope.bindings[name] = binding
    label = None
    if look.label is not None:
        binding.label = label = scope.resolve(look.label.node, variable)
    elif flags:
        binding.label = label = ("bit_names", value, const(flags), const("none"))
    bits = [(part.name, part.mask, part.title, part.labels or {}) for part in look.bits]
    if not field.mask and field.size <= 4:
        bits += [(f, 1 << at, f, {}) for at, f in enumerate(flags) if f and flags.count(f) == 1]
    parts = tuple(
        Show(
            Field(
                f"{field.name}.{filter_word(part)}", title, "uint", field.size,
                labels=tuple(labels.items()), mask=mask,
            ),
            ("//", ("&", var(variable), const(mask)), const(mask & -mask)),
        )
        for part, mask, title, labels in bits
    )  # fmt: skip
    return Show(field, value, label, parts=parts)


def _in_summary(field: Field, value: Node) -> Node:
    if field.kind == "bytes":
        return call("spaced_hex", value, const(_BYTES_IN_SUMMARY))
    if field.kind == "float":
        value_text: Node = ("format", "%.1f", value)
    elif field.hex and field.size <= 4:
        value_text = ("format", "0x%02x" if field.mask else f"0x%0{field.size * 2}x", value)
    else:
        value_text = value
    if field.labels:
        return ("lookup", const(field.labels), value, value_text)
    return ("join", value_text, const(f" {field.unit}")) if field.unit else value_text
