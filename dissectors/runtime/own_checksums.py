"""A checksum that a user wrote as a function. It is kept as source, so that a layout stays data."""

from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple


class OwnChecksum(NamedTuple):
    """`source` defines `checksum(data)`, and needs nothing from outside. Call it on bytes."""

    width: int
    source: str

    def __call__(self, data: bytes) -> int:
        return own_checksum(data, *self)


def own_checksum(data: bytes, width: int, source: str) -> int:
    """-1, which no field holds, if the function cannot cope with these bytes."""
    try:
        return _compiled(source)(data) & (1 << width) - 1
    except (ArithmeticError, LookupError, NameError, TypeError, ValueError):
        return -1


@cache
def _compiled(source: str) -> Callable[[bytes], int]:
    names: dict[str, Any] = {}
    exec(source, names)
    function: Callable[[bytes], int] = names["checksum"]
    return function
