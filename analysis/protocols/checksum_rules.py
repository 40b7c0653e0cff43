"""Find the catalogued rule by which some messages' checksums are right."""

from collections.abc import Iterator, Sequence
from functools import cache
from itertools import product
from math import log2
from typing import NamedTuple

from devshark.dissectors.runtime.checksums import ChecksumKind, checksum_of, width_of
from devshark.dissectors.runtime.sums import Fletcher, Sum

_STARTS, _STOPS = range(7), (0, -1, -2)
_MARGIN = 10  # bits; one search in a thousand may find a rule by chance


class Checked(NamedTuple):
    """A message's checksum, and its layer's bytes before that."""

    data: bytes
    value: int


class Fit(NamedTuple):
    """`start` and `stop` are those of a Checksum."""

    name: str  # as a declaration writes it
    start: int
    stop: int
    is_swapped: bool  # the field has the other byte order

    def __str__(self) -> str:
        places = {"start": self.start, "stop": self.stop}
        arguments = [self.name, *(f"{name}={at}" for name, at in places.items() if at)]
        order = " in the other byte order" if self.is_swapped else ""
        return f"Checksum(…, {', '.join(arguments)}){order}"


def fit_for(messages: Sequence[Checked], bits: int) -> Fit | None:
    """The simplest rule that holds for them all, if they are too many for that to be chance."""
    rules = [*rules_of(bits)]
    orders = (False, True) if bits > 8 else (False,)
    tries = len(rules) * len(_STARTS) * len(_STOPS) * len(orders)
    # A value that recurs shows little: the bytes that differ may just not be covered.
    if not rules or bits * len({one.value for one in messages}) < log2(tries) + _MARGIN:
        return None
    for (name, kind), start, stop, is_swapped in product(rules, _STARTS, _STOPS, orders):
        if all(
            checksum_of(kind, data[start : stop or None])
            == (_swapped(value, bits) if is_swapped else value)
            for data, value in messages
        ):
            return Fit(name, start, stop, is_swapped)
    return None


def _swapped(value: int, bits: int) -> int:
    return int.from_bytes(value.to_bytes((bits + 7) // 8), "little")


def rules_of(bits: int) -> Iterator[tuple[str, ChecksumKind]]:
    return ((name, kind) for name, kind in _every_rule() if bits - 8 < width_of(kind) <= bits)


@cache
def _every_rule() -> list[tuple[str, ChecksumKind]]:
    """Each with its spelling in a declaration, the commonest first."""
    from devshark.dissectors.toolkit.catalogue import SUMS, catalogued_crcs

    rules: dict[ChecksumKind, str] = {n: f'"{n}"' for n in ("sum8", "xor8", "lrc8", "rfc1071")}
    rules |= {kind: f'"{name}"' for name, kind in SUMS.items() if name != "fletcher8"}
    rules[Fletcher(16, 256)] = "Fletcher(16, 256)"
    shapes = [(8, 1, False), (16, 1, False), (16, 2, False), (16, 2, True), (32, 4, True)]
    for (width, word, little), by_xor in product(shapes, (False, True)):
        for change in ({}, {"negated": True}, {"inverted": True}):
            kind = Sum(width, word, little, by_xor=by_xor, **change)
            given = (f"{n}={v}" for n, v in kind._asdict().items() if v != Sum._field_defaults[n])
            others = (each for each in given if not each.startswith("width"))
            rules.setdefault(kind, f"Sum({', '.join([str(width), *others])})")
    for name, crc in catalogued_crcs().items():
        if crc.width <= 32:
            rules.setdefault(crc, f'"{name}"')
    return [(name, kind) for kind, name in rules.items()]
