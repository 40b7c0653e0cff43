"""The general reader, for the form that most tools share.

A row is a head, then bytes, then perhaps a text column or a remark. The head can have a counter
or an offset, a time and a direction mark; or those stand on a heading line of their own.

No single line can tell its head from its bytes. So the rows with many bytes show which forms of
head the file has, and every other line is held against those. A line that fits none is an error.
"""

import re
from collections import Counter
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

from ..notices import skipped
from .marks import by_arrow, by_name, by_verb, senders
from .runs import Run, runs_in, shows
from .stamps import STAMP, times_of
from .types import DEVICE, HOST, Chunk, LogError, LogText, excerpt

_MANY = 4  # bytes in a row that are no chance
_OFFSET = re.compile(r"(?<![\w.])(?:0x)?([0-9A-Fa-f]{4,8})h?[:|\s]*$")
_COUNT = re.compile(r"(?<![\w.])(\d+) ?bytes?\b|\b(?:len|length|size)\s*[=: ]\s*(\d+)\b", re.I)
_PORT = re.compile(r"\b(?:COM\d+|tty\w+|uart-?\d+)\b", re.I)
_LOOKS_LIKE_BYTES = re.compile(r"(?<![\w.:])[0-9A-Fa-f]{2}(?: +\w{1,3})? +[0-9A-Fa-f]{2}(?![\w.:])")
_NEARLY_HEX = re.compile(r"\b(?=\w{12})[0-9A-Fa-f]*\w[0-9A-Fa-f]*\s*$")
_BRACKETS = {"[": HOST, "<": DEVICE}  # as libmodbus writes them


class _Line(NamedTuple):
    number: int
    text: str
    run: Run | None

    @property
    def head(self) -> str:
        return self.run.before if self.run else self.text


def _form(head: str) -> str:
    """A head without what changes from row to row."""
    head = _OFFSET.sub("9", STAMP.sub("@", head))
    return re.sub(r"\s+", "", re.sub(r"\d+(?:[.,]\d+)?", "9", head))


def _has_mark(head: str) -> bool:
    return bool(by_verb(head) or by_name(head) or by_arrow(head))


def _is_sure(run: Run) -> bool:
    if run.style == "unbroken":
        return len(run.data) >= 6 or (_has_mark(run.before) and len(run.data) > 2)
    return len(run.data) >= _MANY or run.style == "literal"


def _runs(number: int, line: str) -> list[Run]:
    try:
        return runs_in(line)
    except ValueError:
        raise LogError(number, f"{excerpt(line)} has a broken escape") from None


def holds_rows(text: LogText) -> bool:
    """Whether the text seems to hold bytes in hex. Then it must not be taken for a transcript."""
    lines = list(text.numbered())[:1000]
    best = [runs[0] for number, line in lines if (runs := _runs(number, line[:4096]))]
    marked = [
        run
        for run in best
        if not run.after.strip() and (by_verb(run.before) or by_arrow(run.before) == "<")
    ]
    sure = [run for run in best if _is_sure(run)]
    is_any_long = any(len(run.data) >= 8 or _has_mark(run.before) for run in sure)
    return is_any_long or 5 * len(sure) > len(lines) or 2 * len(marked) > len(lines)


def columns(text: LogText) -> Iterator[Chunk]:
    lines, error = _classified(text)
    lines = _without_counter(lines)
    heads = [line.head for line in lines]
    wires, times = (
        _wires(lines),
        times_of(text, [(n.number, h) for n, h in zip(lines, heads, strict=True)]),
    )
    offsets = _Offsets(lines)
    wire, time, due, announced_in = "", None, 0, 0
    for line, own_wire, own_time in zip(lines, wires, times, strict=True):
        count = _COUNT.search(line.head + (line.run.after if line.run else ""))
        if due and (count or own_wire):
            raise LogError(announced_in, f"{due} of its bytes are missing")
        if count and (line.run or own_wire):
            due, announced_in = int(count[1] or count[2]), line.number
        wire, time = own_wire or wire, time if own_time is None else own_time
        if line.run:
            offsets.check(line.number, line.run, wire)
            yield Chunk(time, wire, line.run.data)
            due = max(due - len(line.run.data), 0)
    if error or due:
        raise error or LogError(announced_in, f"{due} of its bytes are missing")


def _classified(text: LogText) -> tuple[list[_Line], LogError | None]:
    """The rows and the headings, up to the first line that is neither and yet may hold bytes."""
    found = [(number, line, _runs(number, line)) for number, line in text.numbered()]
    shape = _shape_of([runs[0] for _, _, runs in found if runs])
    lines, left_out = [], []
    for number, line, runs in found:
        run = _fitting_run(runs, shape)
        if run and _ends_well(run, shape.remarks):
            lines.append(_Line(number, line, run))
        elif (run and run.before.strip()) or _may_hold_bytes(line, runs):
            return lines, LogError(number, f"{excerpt(line)} does not fit the other rows")
        elif STAMP.search(line) or _has_mark(line):
            lines.append(_Line(number, line, None))
        elif re.search(r"\w", line):
            left_out.append(number)
    if left_out:
        text.warn(skipped(_without_bytes(left_out)))
    return lines, None


class _Shape(NamedTuple):
    """What the log's rows look like: before their bytes, in them, and after them."""

    forms: set[str]
    styles: set[str]
    remarks: Counter[str]


def _shape_of(best: list[Run]) -> _Shape:
    sure = [run for run in best if _is_sure(run)] or [run for run in best if _has_mark(run.before)]
    forms = _forms(sure)
    remarks = Counter(_form(run.after) for run in best if _form(run.before) in forms)
    return _Shape(forms, {run.style for run in sure} | {"pairs"}, remarks)


def _fitting_run(runs: list[Run], shape: _Shape) -> Run | None:
    for run in runs:
        if run.style in shape.styles and _fits(run, shape.forms):
            leaves_bytes_out = len(run.data) < len(runs[0].data) and not shows(run.after, run.data)
            return None if leaves_bytes_out else run
    return None


def _without_bytes(numbers: list[int]) -> str:
    if len(numbers) == 1:
        return f"line {numbers[0]} holds no bytes and is left out"
    return f"{len(numbers)} lines hold no bytes and are left out, from line {numbers[0]}"


def _forms(sure: list[Run]) -> set[str]:
    """The most common one; those with a mark; and the bare heads of rows that continue."""
    counts = Counter(
        _form(run.before)
        for run in sure
        if not _LOOKS_LIKE_BYTES.search(STAMP.sub("@", run.before))
    )
    # A row with a wrong digit seems to have a longer head: a usual one, and its first bytes.
    for form in [form for form, count in counts.items() if count == 1]:
        longer_by = [form.removeprefix(usual) for usual in counts if form.startswith(usual)]
        if any(rest and not _has_mark(rest) for rest in longer_by):
            del counts[form]
    forms = {form for form in counts if _has_mark(form)}
    worded = [form for form, _ in counts.most_common() if re.search(r"[^\W\d]", form)]
    if not forms and len(worded) == len(counts):  # two names for the two wires, in any language
        forms = set(worded[:2])
    forms |= {form for form, _ in counts.most_common(1)} | (counts.keys() & {"", "9"})
    return forms | ({""} if not any(map(_has_mark, forms)) else set())


def _fits(run: Run, forms: set[str]) -> bool:
    """A side that sends only short rows has no form yet. Its head differs from one by a word."""
    form = _form(run.before)
    if form in forms:
        return True
    words = re.split(r"([^\W\d]+)", form)
    for known in (re.split(r"([^\W\d]+)", each) for each in forms if _has_mark(each)):
        if len(known) == len(words) and sum(a != b for a, b in zip(known, words, strict=True)) == 1:
            return _has_mark(run.before) and not run.after.strip()
    return False


def _ends_well(run: Run, remarks: Counter[str]) -> bool:
    after = run.after.strip()
    if after in ("...", "…") and len(run.data) != len(after):
        return False
    if not after or shows(after, run.data) or after.startswith(("# ", "// ")):
        return True
    if re.search(r"\.\.\.|…", after) and len(after) < len(run.data):
        return False  # the tool has left bytes out
    is_apart = run.after.startswith(("   ", "\t")) and len(after) <= len(run.data) + 2
    is_sign = not re.search(r"[0-9A-Za-z]", after) and len(after) <= 3
    is_usual = remarks[_form(after)] > 1 and not re.match(r"\w{1,3}(?: |$)", after)
    return (is_apart or is_sign or is_usual) and not _LOOKS_LIKE_BYTES.search(after)


def _may_hold_bytes(line: str, runs: list[Run]) -> bool:
    line = STAMP.sub("@", line)
    if runs and _is_sure(runs[0]):
        return True
    return bool(_LOOKS_LIKE_BYTES.search(line) or _NEARLY_HEX.search(line))


def _without_counter(lines: list[_Line]) -> list[_Line]:
    """A counter or a length of two decimal digits looks like one more byte."""
    rows = [line.run for line in lines if line.run]
    numbers = [
        int(match[1]) if (match := re.search(r"(?<![\w.:])(\d) $", run.before)) else None
        for run in rows
    ]
    digits = [run.data[:1].hex() for run in rows]
    if not all(n is not None or d.isdecimal() for n, d in zip(numbers, digits, strict=True)):
        return lines
    values = [int(d) if n is None else n for n, d in zip(numbers, digits, strict=True)]
    sizes = [len(run.data) - (n is None) for run, n in zip(rows, numbers, strict=True)]
    is_counter = len(rows) > 3 and all(b == a + 1 for a, b in pairwise(values))
    is_counter = is_counter and values[0] // 10 != values[-1] // 10  # else it may be hex
    if not (is_counter or (values == sizes and max(values, default=0) >= 10 and len(rows) > 1)):
        return lines
    is_absorbed = iter(number is None for number in numbers)
    return [
        line._replace(run=line.run._replace(data=line.run.data[1:]))
        if line.run and next(is_absorbed)
        else line
        for line in lines
    ]


def _wires(lines: list[_Line]) -> list[str]:
    rows = [line.run for line in lines if line.run]
    # Where the rows have marks of their own, those of other lines are chatter.
    is_in_rows = any(senders([run.before for run in rows]))
    wires = senders([line.head if line.run or not is_in_rows else "" for line in lines])
    ports = [match[0] if line.run and (match := _PORT.search(line.head)) else "" for line in lines]
    if len(set(ports) - {""}) > 1:
        if any(wires):
            named = ", ".join(sorted(set(ports) - {""}))
            raise LogError(lines[0].number, f"it mixes the ports {named}; save each on its own")
        return ports
    if any(wires):
        return wires
    if {run.style for run in rows} >= _BRACKETS.keys():
        return [_BRACKETS.get(line.run.style, "") if line.run else "" for line in lines]
    names = [
        " ".join(re.findall(r"[^\W\d]+", _form(line.head))) if line.run else "" for line in lines
    ]
    return names if len(set(names) - {""}) == 2 else wires


class _Offsets:
    """A number before the bytes is an offset if it mostly grows by their count."""

    def __init__(self, lines: list[_Line]) -> None:
        rows = [(line.number, line.run, _offset(line.run)) for line in lines if line.run]
        steps = [
            (b - a, len(run.data)) for (_, run, a), (_, _, b) in pairwise(rows) if min(a, b) >= 0
        ]
        growing = [(step, size) for step, size in steps if step > 0]
        self.are_offsets = 2 * sum(step == size > 1 for step, size in growing) > len(growing)
        self.due: dict[str, int] = {}
        is_counter = all(step >= 0 for step, _ in steps)
        if self.are_offsets or is_counter:
            return
        for number, run, _ in rows:
            if (match := _OFFSET.search(run.before)) and not match[1].isdecimal():
                raise LogError(number, f"{excerpt(match[1])} is neither an offset nor a byte")

    def check(self, number: int, run: Run, wire: str) -> None:
        offset = _offset(run)
        if self.are_offsets and offset >= 0:
            if self.due and offset not in (0, *self.due.values()):
                raise LogError(number, f"offset {offset:x} does not follow: rows are missing")
            self.due[wire] = offset + len(run.data)


def _offset(run: Run) -> int:
    match = _OFFSET.search(STAMP.sub("@", run.before))
    return int(match[1], 16) if match else -1
