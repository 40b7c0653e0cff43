"""Hex with or without offsets, and Tera Term's stamped lines."""

import re
from collections.abc import Iterator
from datetime import datetime

from ..hextext import pasted_bytes
from .times import Clock, nanoseconds
from .types import Chunk, LogError, LogText, excerpt

TERA_TERM = re.compile(
    r"\[(\d{4}-\d\d-\d\d [\d:.]{8,}|\w{3} \w{3} [ \d]\d [\d:.]{8,} \d{4})\] ?(.*)"
)
# An offset and then bytes: xxd, hexdump -C, od and Wireshark's own dump.
OFFSET_ROW = re.compile(
    r"\s*0{4,10}(?::\s*[0-9A-Fa-f]{2}|\s+[0-9A-Fa-f]{2}(?:\s|$))|0{7} [0-9a-f]{4,6}\b"
)
_ROW = re.compile(r"\s*([0-9A-Fa-f]{4,10})(:?)(.*)")
_HEX_LINE = re.compile(
    r"(?:[\s,;:{}\[\]-]|(?:0x|\\x)[0-9a-f]{1,2}(?![0-9a-f])|(?:0x)?[0-9a-f]{2})++", re.I
)
_COMMENT = re.compile(r"(?:^|\s)(?:#|//).*")
_MONTHS = "Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec"
_MOST_REPEATED = 16 * 1024 * 1024


def _content(text: LogText) -> list[tuple[int, str]]:
    lines = ((number, _COMMENT.sub("", line)) for number, line in text.numbered())
    return [(number, line) for number, line in lines if line.strip(" \t,;{}[]-:")]


def _mostly_hex(lines: list[str]) -> bool:
    """A transcript can have lines of hex too, but then commands and statuses outnumber them."""
    return sum(bool(_HEX_LINE.fullmatch(line)) for line in lines) > 0.6 * len(lines)


def is_hex(text: LogText) -> bool:
    return _mostly_hex([line for _, line in _content(text)[:1000]])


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
            text.warn(f"line {number} is not hex, and is taken for a title")


def hex_dump(text: LogText) -> Iterator[Chunk]:
    due, row, repeats, has_begun = 0, b"", False, False
    for number, line in text.numbered():
        if not (has_begun := has_begun or bool(OFFSET_ROW.match(line))):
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
        while repeats and row and due < offset <= due + _MOST_REPEATED:
            yield Chunk(None, "", row)
            due += len(row)
        if offset not in (due, 0):
            raise LogError(number, f"offset {match[1]} follows {due:x}: rows are missing")
        row, repeats = _dumped(number, match[3]), False
        due = offset + len(row)
        yield Chunk(None, "", row)


def _dumped(number: int, row: str) -> bytes:
    """The text column follows a bar or a wide gap. The gap after the eighth byte is no such gap."""
    row = re.sub(r"^((?:\S\S ){8}) (?=[0-9A-Fa-f]{2}(?: |$))", r"\1", row.strip())
    digits = re.split(r"\s{2,}|\t|\s[|>]", row)[0]
    return _bytes_of(number, digits) if digits else b""


def tera_term(text: LogText) -> Iterator[Chunk]:
    clock, time = Clock(text, ()), None
    lines = [(number, TERA_TERM.match(line), line) for number, line in text.numbered()]
    lines = lines[next(at for at, (_, match, _) in enumerate(lines) if match) :]
    bodies = [match[2] if match else line for _, match, line in lines]
    in_hex = _mostly_hex([body for body in bodies if body.strip()])
    for (number, match, _), body in zip(lines, bodies, strict=True):
        if match:
            time = (
                clock.read(number, match[1])
                if match[1][0].isdigit()
                else _asctime(number, match[1])
            )
        if body.strip():
            yield Chunk(time, "", _bytes_of(number, body) if in_hex else body.encode() + b"\r\n")


def _asctime(number: int, stamp: str) -> int:
    try:
        _, month, day, time, year = stamp.split()
        clock, _, fraction = time.partition(".")
        hour, minute, second = map(int, clock.split(":"))
        month_number = _MONTHS.split().index(month) + 1
        return nanoseconds(
            datetime(int(year), month_number, int(day), hour, minute, second), fraction
        )
    except (ValueError, OverflowError, OSError):
        raise LogError(number, f"cannot read the time {excerpt(stamp)}") from None
