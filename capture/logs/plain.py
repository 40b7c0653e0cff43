"""Nothing but hex, and the dumps of xxd, hexdump, od and Wireshark."""

import re
from collections.abc import Iterator

from ..hextext import pasted_bytes
from ..notices import skipped
from .marks import by_verb
from .stamps import STAMP
from .types import Chunk, LogError, LogText, excerpt

# An offset and then bytes: xxd, hexdump -C, od and Wireshark's own dump.
OFFSET_ROW = re.compile(
    r"\s*0{4,10}(?::\s*[0-9A-Fa-f]{2}|\s+[0-9A-Fa-f]{2}(?:\s|$))|0{7} [0-9a-f]{4,6}\b"
    r"|[0-9a-f]{8}: [0-9a-f]{4} "
)
_ROW = re.compile(r"\s*([0-9A-Fa-f]{4,10})(:?)(.*)")
_HEX_LINE = re.compile(
    r"(?:[\s,;:{}\[\]-]|(?:0x|\\x)[0-9a-f]{1,2}(?![0-9a-f])|(?:0x)?[0-9a-f]{2})++", re.I
)
_COMMENT = re.compile(r"(?:^|\s)(?:#|//).*")
# What would pass for hex, but begins with a time, an offset or a counter, or has brackets.
_HAS_A_HEAD = re.compile(
    r"\s*(?:[0-9a-f]{3,}:?\s+[0-9a-f]{2}(?:\s|$)|\d+:\s|\d\d?\s\s+\w\w \w|\[\w\w\])", re.I
)
_MOST_REPEATED = 16 * 1024 * 1024


def _content(text: LogText) -> list[tuple[int, str]]:
    lines = ((number, _COMMENT.sub("", line)) for number, line in text.numbered())
    return [(number, line) for number, line in lines if line.strip(" \t,;{}[]-:")]


def is_hex(text: LogText) -> bool:
    lines = [line for _, line in _content(text)[:1000]]
    if sum(bool(STAMP.search(line) or _HAS_A_HEAD.match(line)) for line in lines) > len(lines) / 5:
        return False
    return sum(bool(_HEX_LINE.fullmatch(line)) for line in lines) > 0.6 * len(lines) and not any(
        by_verb(line) for line in lines[1:] if not _HEX_LINE.fullmatch(line)
    )


def is_dump(text: LogText) -> bool:
    """Under headings or beside marks, rows with offsets are left to the general reader."""
    lines = [line for _, line in text.numbered()][:200]
    first = next((at for at, line in enumerate(lines) if OFFSET_ROW.match(line)), None)
    if first is None or any(by_verb(line) or STAMP.search(line) for line in lines[:first]):
        return False
    offsets = [match[1] for line in lines[first:] if (match := _ROW.match(line))]
    return not any(int(offset, 16) == 1 for offset in offsets[1:2])  # that is a counter


def _bytes_of(number: int, line: str) -> bytes:
    try:
        return pasted_bytes(line)
    except ValueError as error:
        raise LogError(number, str(error)) from None


def hex_lines(text: LogText) -> Iterator[Chunk]:
    has_begun = False
    for number, line in _content(text):
        if has_begun := has_begun or bool(_HEX_LINE.fullmatch(line)):
            yield Chunk(None, "", _bytes_of(number, line))
        else:
            text.warn(skipped(f"line {number} is not hex, and is taken for a title"))


def hex_dump(text: LogText) -> Iterator[Chunk]:
    """Wireshark's Follow Stream indents the rows of one direction, and counts each on its own."""
    indents = {line.startswith("    ") for _, line in text.numbered() if _ROW.match(line)}
    due: dict[str, int] = {}
    row, repeats = b"", False
    for number, line in text.numbered():
        if not (due or OFFSET_ROW.match(line)):
            continue
        if line.strip() == "*":  # the row before recurs up to the next offset
            repeats = True
            continue
        if not (match := _ROW.match(line)):
            raise LogError(number, f"{excerpt(line)} has no offset")
        if not match[2] and re.match(r" [0-9a-f]{4,6}\b", match[3]):
            raise LogError(number, "words of two bytes have no sure order; use hexdump -C or xxd")
        is_octal = not match[2] and re.fullmatch("[0-7]{7}", match[1])  # od
        offset = int(match[1], 8 if is_octal else 16)
        wire = "" if len(indents) < 2 else "<" if line.startswith("    ") else ">"
        reached = due.get(wire, offset)
        while repeats and row and reached < offset <= reached + _MOST_REPEATED:
            yield Chunk(None, wire, row)
            reached += len(row)
        if offset not in (reached, 0):
            raise LogError(number, f"offset {match[1]} follows {reached:x}: rows are missing")
        row, repeats = _dumped(number, match[3]), False
        due[wire] = offset + len(row)
        yield Chunk(None, wire, row)


def _dumped(number: int, row: str) -> bytes:
    """The text column follows a bar or a wide gap. The gap after the eighth byte is no such gap."""
    row = re.sub(r"^((?:\S\S ){8}) (?=[0-9A-Fa-f]{2}(?: |$))", r"\1", row.strip())
    digits = re.split(r"\s{2,}|\t|\s[|>]", row)[0]
    return _bytes_of(number, digits) if digits else b""
