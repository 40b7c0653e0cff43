"""Recover the expression of a plain Python function by calling it with stand-ins.

Each `if`, `and` and `or` asks a stand-in for its truth, so the function is called once
for each path through it. What a stand-in cannot notice (`is`, `isinstance`, a helper)
would give a wrong expression in silence, so such a function is refused beforehand.
"""

import builtins
import dis
from collections.abc import Callable
from contextvars import ContextVar
from types import CodeType, FunctionType, SimpleNamespace
from typing import Any, NoReturn

from scapy.packet import Padding, Raw

from devshark.dissectors.compiler.nodes import REMAINING, TRUE, Node, call, const, is_test
from devshark.dissectors.toolkit.expr import Expr, node_of

from .scope import Unsupported

# One way through a function: the tests along it with their outcomes, and its result.
Way = tuple[list[tuple[Node, bool]], object]
MAX_PATHS = 512
_PATH: ContextVar[tuple[list[bool], list[Node]]] = ContextVar("path")
_PLAIN = (int, float, str, bytes, type(None))


class _Value(Expr):
    """Stands in for a field's value."""

    __slots__ = ()

    def __bool__(self) -> bool:
        answers, questions = _PATH.get()
        questions.append(self.node)
        if len(answers) < len(questions):
            answers.append(True)
        return answers[len(questions) - 1]

    def __getattr__(self, name: str) -> "_Value":
        return _Value(("flag", self.node, name))

    def __invert__(self) -> Expr:
        return -1 - self

    def __neg__(self) -> Expr:
        return 0 - self

    def __call__(self, *arguments: object) -> NoReturn:
        raise Unsupported(f"its function calls {self.node[-1]}()")


class _Packet:
    """Stands in for the packet."""

    def __init__(self, levels: int = 0) -> None:
        self.__levels = levels

    def __getattr__(self, name: str) -> "_Packet | _Value":
        if name in ("underlayer", "parent"):
            return _Packet(self.__levels + 1)
        return _Value(("outer", name, self.__levels) if self.__levels else ("var", name))


class Bytes:
    """Stands in for the payload's bytes, or for a slice of them."""

    def __init__(self, start: Node | None = None, stop: Node | None = None) -> None:
        self.start, self.stop = start, stop

    def __getitem__(self, where: object) -> "Bytes | _Value":
        if self.start or self.stop:
            raise Unsupported("its function cuts the payload twice")
        limits = (where.start, where.stop) if isinstance(where, slice) else (where,)
        if any(isinstance(limit, int) and limit < 0 for limit in limits):
            raise Unsupported("its function counts from the end of the payload")
        if isinstance(where, slice):
            return Bytes(*(None if limit is None else node_of(limit) for limit in limits))
        return _Value(("peek", node_of(where), const(1)))

    def __bool__(self) -> bool:
        return bool(_length(self) > 0)

    def __eq__(self, other: object) -> bool:
        raise Unsupported("its function compares the payload's bytes")

    def __iter__(self) -> NoReturn:
        raise Unsupported("its function loops over the payload")


def _length(value: Any) -> Expr | int:
    if isinstance(value, Bytes) and not (value.start or value.stop):
        return _Value(REMAINING)
    return _Value(call("length", value.node)) if isinstance(value, Expr) else len(value)


def _whole(value: Any) -> Expr | int:
    return _Value(("//", value.node, const(1))) if isinstance(value, Expr) else int(value)


BY_BINDINGS = object()  # the result of Packet's own guess_payload_class()
_PACKET = SimpleNamespace(
    guess_payload_class=lambda *_: BY_BINDINGS, default_payload_class=lambda *_: Raw
)
_STAND_INS: dict[str, object] = {
    "Packet": _PACKET,
    "super": lambda *_: _PACKET,
    "conf": SimpleNamespace(raw_layer=Raw, padding_layer=Padding),
    "len": _length,
    "int": _whole,
    "orb": lambda value: value,
    "bool": bool,
    "min": min,
    "max": max,
    "range": range,
}


def _is_data(value: object) -> bool:
    if isinstance(value, tuple | list | set | frozenset):
        return all(map(_is_data, value))
    if isinstance(value, dict):
        return all(map(_is_data, value.values()))
    return isinstance(value, _PLAIN) or hasattr(value, "fields_desc")


def _checked(function: object) -> Callable[..., object]:
    """The function with stand-ins for its built-ins, if nothing in it can mislead the trace."""
    if not isinstance(function, FunctionType):
        raise Unsupported("it uses a callable that is not a plain function")
    code = function.__code__
    if any(isinstance(constant, CodeType) for constant in code.co_consts):
        raise Unsupported("its function holds another function or a comprehension")
    for instruction in dis.get_instructions(code):
        operation, name = instruction.opname, instruction.argval
        if operation == "IS_OP" or operation.endswith("_NONE"):
            raise Unsupported("its function uses `is`")
        if operation.startswith(("FORMAT_", "STORE_ATTR", "STORE_GLOBAL", "PUSH_EXC", "IMPORT")):
            raise Unsupported("its function does more than compute a value")
        if operation == "LOAD_GLOBAL" and name not in _STAND_INS:
            if not _is_data(function.__globals__.get(name, getattr(builtins, name, print))):
                raise Unsupported(f"its function uses {name}")
    for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
        if not _is_data(cell.cell_contents):
            raise Unsupported(f"its function uses {name}")
    namespace = {**function.__globals__, **_STAND_INS}
    return FunctionType(code, namespace, None, function.__defaults__, function.__closure__)


def paths(function: object, *more: object) -> list[Way]:
    """For each way through the function: the truths that lead along it, and its result."""
    function = _checked(function)
    found: list[Way] = []
    answers: list[bool] = []
    while len(found) < MAX_PATHS:
        questions: list[Node] = []
        token = _PATH.set((answers, questions))
        try:
            result = function(_Packet(), *more)
        except Unsupported:
            raise
        except Exception as error:
            raise Unsupported(f"its function cannot be followed ({error})") from None
        finally:
            _PATH.reset(token)
        found.append((list(zip(questions, answers, strict=True)), result))
        while answers and not answers[-1]:
            answers.pop()
        if not answers:
            return found
        answers[-1] = False
    raise Unsupported("its function has too many branches")


def trace(function: object) -> Node:
    """The expression of a `length_from`, a `count_from` or a condition."""
    if isinstance(function, Expr):
        return function.node
    return _merge(paths(function), 0)


def _merge(ways: list[Way], depth: int) -> Node:
    truths, result = ways[0]
    if depth == len(truths):
        if not isinstance(result, (Expr, *_PLAIN)):
            raise Unsupported(f"its function returns a {type(result).__name__}")
        return node_of(result)
    test = truths[depth][0]
    yes = _merge([way for way in ways if way[0][depth][1]], depth + 1)
    no = _merge([way for way in ways if not way[0][depth][1]], depth + 1)
    return (
        test
        if is_test(test) and (yes, no) == (TRUE, const(False)) and is_test(yes)
        else ("when", test, yes, no)
    )
