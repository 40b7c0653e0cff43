"""Turn expression nodes into Python source.

The source reads the message as `data`, from `p` to `end`, and variable x as `v_x`.
"""

import re
from collections.abc import Callable, Container
from functools import cache
from math import isfinite
from typing import Any

from devshark.dissectors.runtime.decoding import Context, fail, header_value
from devshark.dissectors.runtime.functions import FUNCTIONS, bit_namer, peek, recalled

from .nodes import Node

_CONTEXT = {
    "remaining": "(end - p)",
    "position": "p",
    "rest": "data[p:end]",
    "index": "index",
    "wire": "wire",
    "split": "split",
    "is_cut": "is_cut",
    "limit": "end",
    "size": "len(data)",
    "record": "v",
}
_HELPERS = {helper.__name__: helper for helper in (peek, recalled, fail, header_value)}


class PySource:
    """Writes expressions, and gathers the objects that they name in `namespace`."""

    def __init__(self, has_locals: bool = False, members: Container[str] = ()) -> None:
        self.members = members  # the variables that other routines read; they are in `v`
        self.has_locals = has_locals  # what is remembered as x is in `s_x`
        self.namespace: dict[str, Any] = {**FUNCTIONS, **_HELPERS}
        self._names: dict[object, str] = {}

    def constant(self, key: object, make: Callable[[], object]) -> str:
        if key not in self._names:
            self._names[key] = name = f"K{len(self._names)}"
            self.namespace[name] = make()
        return self._names[key]

    def __call__(self, node: Node) -> str:
        match node:
            case ("const", value):
                is_word = isinstance(value, float) and not isfinite(value)
                return f"float('{value}')" if is_word else repr(value)
            case ("var", name):
                return f"v.get({name!r})" if name in self.members else f"v_{name}"
            case ("member", name, record):
                return f"{self(record)}.get({name!r})"
            case ("beneath", name):
                return f"header_value(beneath, {name!r})"
            case ("fail", reason):
                return f"fail({reason!r})"
            case (name,):
                return _CONTEXT[name]
            case ("state", name):
                return f"s_{name}" if self.has_locals else f"state.get({name!r})"
            case ("request", name, index):
                return f"recalled(request, {name!r}, {self(index)})"
            case ("peek", ("const", at), ("const", 1 | 2 as size)) if at >= 0:
                value = f"data[p + {at}]"
                if size == 2:
                    value += f" * 256 + data[p + {at + 1}]"
                return f"({value} if p + {at + size} <= end else -1)"
            case ("peek", offset, ("const", size)):
                return f"peek(data, p + {self(offset)}, {size}, end)"
            case ("between", start, stop):
                return f"data[{self(start)}:{self(stop)}]"
            case ("begins", ("const", pattern)):
                exact = re.sub(r"\$$", r"\\Z", pattern).encode("latin-1")
                regex = self.constant(node, lambda: re.compile(exact, re.DOTALL).match)
                return f"({regex}(data, p, end) is not None)"
            case ("not", operand):
                return f"(not {self(operand)})"
            case ("known", operand):
                return f"({self(operand)} is not None)"
            case ("when", test, yes, no):
                return f"({self(yes)} if {self(test)} else {self(no)})"
            case ("in", operand, ("const", values)):
                return f"({self(operand)} in {self.constant(node[2], lambda: frozenset(values))})"
            case ("lookup", ("const", pairs), key, default):
                table = self.constant(("table", pairs), lambda: dict(pairs))
                if default[0] == "const":
                    return f"{table}.get({self(key)}, {self(default)})"
                return f"({table}[{self(key)}] if {self(key)} in {table} else {self(default)})"
            case ("bit_names", value, ("const", names), ("const", none)):
                return (
                    f"{self.constant((names, none), lambda: bit_namer(names, none))}({self(value)})"
                )
            case ("format", spec, value):
                return f"({spec!r} % {self(value)})"
            case ("join", *parts):
                return self._join(parts)
            case ("call", "part", octets, ("const", int(start)), size):
                return f"{self(octets)}[{start}:{start} + {self(size)}]"
            case ("call", function, *arguments):
                return f"{function}({', '.join(map(self, arguments))})"
            case (operator, left, right):
                return f"({self(left)} {operator} {self(right)})"
        raise ValueError(f"not an expression: {node!r}")

    def _join(self, parts: list[Node]) -> str:
        """One % operation for the whole text, however its parts are nested."""
        template, values = "", []
        while parts:
            match parts.pop(0):
                case ("join", *inner):
                    parts = inner + parts
                case ("const", value):
                    template += str(value).replace("%", "%%")
                case ("format", spec, value):
                    template += spec
                    values.append(self(value))
                case value:
                    template += "%s"
                    values.append(self(value))
        if template == "%s":
            return f"str({values[0]})"
        return f"({template!r} % ({', '.join(values)},))" if values else repr(template % ())


@cache
def in_context(node: Node) -> Callable[[bytes, Context], Any]:
    """The same as on_bytes, for an expression that also uses `wire` or `state`."""
    source = PySource()
    given = "p, end = 0, len(data); state, wire = context.state, min(context.wire, 2)"
    code = f"def test(data, context):\n {given}\n return {source(node)}"
    exec(code, source.namespace)
    function: Callable[[bytes, Context], Any] = source.namespace["test"]
    return function


def on_bytes(node: Node) -> Callable[[bytes], Any]:
    """A function of a message's bytes, for an expression that uses no field."""
    source = PySource()
    code = f"def test(data, p=0):\n end = len(data)\n return {source(node)}"
    exec(code, source.namespace)
    function: Callable[[bytes], Any] = source.namespace["test"]
    return function
