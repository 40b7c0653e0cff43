"""The detail tree of one frame: every field with its bytes."""

from dataclasses import dataclass, field
from typing import NamedTuple

from .codings import Coding
from .crc import Crc
from .definitions import Field, Finding, Value

# Most lines recur in frame after frame. Each keeps its field alive, so that no other gets its id.
_LINES: dict[tuple[object, ...], tuple[str, Field | None]] = {}
_MOST_LINES = 8192


class Buffer(NamedTuple):
    """Bytes that items point into: the frame, or data reassembled or decoded from it."""

    title: str
    data: bytes
    coding: Coding | None = None
    origin: "tuple[Buffer, int, int] | None" = None  # the coded bytes: buffer, start and end


class Place(NamedTuple):
    """Some bytes of a buffer."""

    buffer: Buffer
    start: int
    end: int


class ChecksumMark(NamedTuple):
    """How the item, which is a checksum, is computed and written."""

    kind: str | Crc
    first: int  # the place of the first byte that it covers
    little: bool
    gap: int = 0  # bytes before it that it does not cover
    is_hex: bool = False


@dataclass(slots=True)
class Item:
    """A line of the tree: a layer, a field with its value, or a finding."""

    title: str
    buffer: Buffer | None = None
    start: int = 0
    end: int = 0
    children: list["Item"] = field(default_factory=list)
    definition: Field | None = None
    value: Value = None
    label: str | None = None
    derived: bool = False
    finding: Finding | None = None
    checksum: ChecksumMark | None = None

    def walk(self, depth: int = 0) -> "list[tuple[int, Item]]":
        found = [(depth, self)]
        for child in self.children:
            if child.children:
                found += child.walk(depth + 1)
            else:
                found.append((depth + 1, child))
        return found

    @property
    def shown(self) -> str:
        """The value, with its label or its unit."""
        if (definition := self.definition) is None:
            return ""
        shown = spell(definition, self.value, as_declared=True)
        if definition.labels:
            shown = f"{dict(definition.labels).get(self.value, 'Unknown')} ({shown})"
        elif definition.unit:
            shown += f" {definition.unit}"
        return f"{shown} ({self.label})" if self.label else shown

    @property
    def text(self) -> str:
        """The line in the tree, in Wireshark's manner."""
        if type(self.value) not in (int, str):
            return self._line()
        key = (id(self.definition), self.title, self.value, self.label, self.derived)
        if known := _LINES.get(key):
            return known[0]
        if len(_LINES) >= _MOST_LINES:
            _LINES.clear()
        _LINES[key] = (line := self._line(), self.definition)
        return line

    def _line(self) -> str:
        definition = self.definition
        if self.finding:
            return f"[{self.finding.severity.name.capitalize()}: {self.title}]"
        if definition is None or definition.kind == "protocol":
            return self.title
        line = self.title if definition.kind == "flag" else f"{self.title}: {self.shown}"
        if definition.mask:
            return f"{_bit_pattern(definition, self.value)} = {line}"
        return f"[{line}]" if self.derived else line


def spell(definition: Field, value: Value, as_declared: bool = False) -> str:
    """A value as text. Integers are decimal, unless asked for in the base of their field."""
    if isinstance(value, bytes):
        return value.hex()
    if definition.kind == "time":
        return seconds(value)
    if as_declared and definition.hex:
        digits = (definition.mask.bit_count() + 3) // 4 if definition.mask else definition.size * 2
        return f"0x{value:0{digits}x}"
    if as_declared and definition.kind == "float":
        short, full = f"{value:.6g}", f"{value:.14g}"
        # More digits of a narrow number, or of an endless fraction, would be noise.
        is_exact = definition.size not in (2, 4) and float(full) == value
        return full if is_exact or "e+" in short else short
    return str(value)


def seconds(nanoseconds: int) -> str:
    whole, fraction = divmod(abs(nanoseconds), 10**9)
    sign = "-" if nanoseconds < 0 else ""
    return f"{sign}{whole}.{fraction:09}"


def _bit_pattern(definition: Field, value: int) -> str:
    mask = definition.mask
    word = value * (mask & -mask)
    bits = "".join(
        str(word >> bit & 1) if mask >> bit & 1 else "."
        for bit in reversed(range(definition.size * 8))
    )
    return " ".join(bits[at : at + 4] for at in range(0, len(bits), 4))
