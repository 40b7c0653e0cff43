"""Evaluate an expression on a Scapy packet, for Scapy's own dissection and building."""

from contextvars import ContextVar
from functools import cache
from types import CodeType
from typing import Any

from devshark.dissectors.compiler.nodes import Node, rewrite, var
from devshark.dissectors.compiler.pysource import PySource

# What Scapy's calls have no argument for: `request`, `state`, `wire` and `index`.
CIRCUMSTANCES: ContextVar[dict[str, Any]] = ContextVar("circumstances")
_NO_CIRCUMSTANCES: dict[str, Any] = {
    "request": None,
    "state": {},
    "wire": 0,
    "split": False,
    "index": 0,
}


class _Variables(dict[str, Any]):
    packet: Any

    def __missing__(self, name: str) -> Any:
        if not name.startswith("v_"):
            raise KeyError(name)
        layer = self.packet
        while layer is not None:
            if name[2:] in layer.default_fields:
                return layer.getfieldval(name[2:])
            layer = layer.parent if layer.underlayer is None else layer.underlayer
        return None


@cache
def _compile(node: Node) -> tuple[CodeType, dict[str, Any]]:
    def plain(part: Node) -> Node | None:
        return {"it": var("it"), "label": var(part[-1])}.get(part[0])

    source = PySource()
    return compile(source(rewrite(node, plain)), "<expression>", "eval"), source.namespace


def evaluate(node: Node, packet: Any, data: bytes = b"", it: Any = None) -> Any:
    code, namespace = _compile(node)
    variables = _Variables(_NO_CIRCUMSTANCES | CIRCUMSTANCES.get({}))
    variables.update(data=data, p=0, end=len(data), v_it=it)
    variables.packet = packet
    return eval(code, namespace, variables)
