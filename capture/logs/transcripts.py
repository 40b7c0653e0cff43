"""Text as a terminal showed it, with or without a time and a direction before each line."""

import re
from collections.abc import Iterator

from ..notices import skipped
from .marks import senders
from .stamps import STAMP, times_of
from .types import Chunk, LogError, LogText, excerpt

_HEAD = re.compile(
    rf"\s*(?:[\[(]?(?:{STAMP.pattern})[\])]?(?: ->|:)?[ \t]?|\[ *\d+\.\d+\] ?)?"
    r"(?:(?:[TR]X ?[:>]|\[[TR]X\](?: -)?|[<>]{2,3}|[<>](?= )) ?)?",
    STAMP.flags,
)
_CONTROLS = {"<CR>": "\r", "<LF>": "\n", "\\r": "\r", "\\n": "\n"}
_DECIMALS = re.compile(r"(?:(?<![\d.])\d{1,3}[ ,]+){5,}\d{1,3}\s*$|(?:. \(\d{3}\) ?){3,}")


def _split(line: str) -> tuple[str, str]:
    head = match[0] if (match := _HEAD.match(line)) else ""
    return head, line[len(head) :]


def bodies(text: LogText) -> list[bytes]:
    """The first lines without their heads."""
    return [_split(line)[1].encode() for line in text.lines[:200] if line.strip()]


def has_heads(text: LogText) -> bool:
    heads = [_split(line)[0].strip() for line in text.lines[:200] if line.strip()]
    return sum(map(bool, heads)) > len(heads) / 2


def transcript(text: LogText) -> Iterator[Chunk]:
    lines = [(number, *_split(line)) for number, line in text.numbered()]
    if first := next((at for at, (_, head, _) in enumerate(lines) if head.strip()), 0):
        text.warn(
            skipped(f"the text before line {lines[first][0]} has no time or mark, and is left out")
        )
        lines = lines[first:]
    times = times_of(text, [(number, head) for number, head, _ in lines])
    wires = senders([head for _, head, _ in lines])
    time, wire = None, ""
    for (_, _, body), own_time, own_wire in zip(lines, times, wires, strict=True):
        time, wire = time if own_time is None else own_time, own_wire or wire
        ending = re.search(r"(?:<CR>|<LF>|\\r|\\n)*$", body)
        assert ending
        end = re.sub(r"<..>|\\.", lambda match: _CONTROLS[match[0]], ending[0]) or "\r\n"
        if body.strip():
            yield Chunk(time, wire, (body[: ending.start()] + end).encode(text.encoding, "replace"))


def first_decimal_row(text: LogText) -> int:
    """The number of the first line, if most lines are lists of numbers from 0 to 255; or else 0."""
    lines = list(text.numbered())[:200]
    rows = [
        (number, match[0]) for number, line in lines if (match := _DECIMALS.search(line[:4096]))
    ]
    values = [digits for _, row in rows for digits in re.findall(r"\d+", row)]
    is_decimal = any(len(digits) == 3 for digits in values) and max(map(int, values)) <= 255
    return rows[0][0] if is_decimal and 2 * len(rows) > len(lines) else 0


def decimal(text: LogText) -> Iterator[Chunk]:
    """Numbers in parentheses, as slsnif writes them; or else those that end the line."""
    rows = []
    for number, line in text.numbered():
        match = re.search(
            r"(?:.{1,5}? \(\d{3}\) ?)+$|(?<![\w.:])\d{1,3}(?:[ ,]+\d{1,3})*[ ,]*$", line
        )
        values = match and (re.findall(r"\((\d{3})\)", match[0]) or re.findall(r"\d+", match[0]))
        if not (match and values) or max(map(int, values)) > 255:
            raise LogError(number, f"{excerpt(line)} does not end in numbers from 0 to 255")
        rows.append((number, line[: match.start()], bytes(map(int, values))))
    times = times_of(text, [(number, head) for number, head, _ in rows])
    return map(Chunk, times, senders([head for _, head, _ in rows]), [data for *_, data in rows])
