"""Find the bytes in a line of a log, in whichever way they are written."""

import codecs
import re
import warnings
from collections.abc import Iterator
from typing import NamedTuple

from .stamps import SECONDS, STAMP

_PAIR = "[0-9A-Fa-f]{2}"
_PREFIXED = r"(?:0[xX]|\$)[0-9A-Fa-f]{1,2}"
_ALONE = r"(?![0-9A-Za-z])"
# Dumps put a wider gap or a dash after each four or eight bytes.
_STYLES = {
    "literal": r"""\bb'(?:[^'\\]|\\.)*'|\bb"(?:[^"\\]|\\.)*\"""",
    "escapes": rf"(?:\\x{_PAIR})+",
    "prefixed": rf"(?<!\w){_PREFIXED}(?:[ ,]*{_PREFIXED})*" + _ALONE,
    "[": rf"(?:\[{_PAIR}\] ?)+",
    "<": rf"(?:<{_PAIR}> ?)+",
    "{": rf"(?:\{{{_PAIR}\}} ?)+",
    "pairs": rf"(?<![0-9A-Za-z.])(?:(?:{_PAIR} ){{3}}{_PAIR}(?:  |-| - | )(?={_PAIR}{_ALONE}))*"
    rf"{_PAIR}(?: {_PAIR}{_ALONE})*{_ALONE}",
    "separated": rf"(?<![0-9A-Za-z]){_PAIR}(?P<gap>[:,.;-]|, |  |\t)"
    rf"(?:{_PAIR}(?P=gap))*{_PAIR}{_ALONE}",
    "unbroken": rf"(?<![0-9A-Za-z.,])(?:{_PAIR}){{2,}}(?=['\"]?\s*$)",
}
_PATTERNS = {style: re.compile(pattern) for style, pattern in _STYLES.items()}
_NOT_SHOWN = re.compile(r"[^!-\-/-~]")  # all but what a text column shows as itself, the dot aside


class Run(NamedTuple):
    """Bytes, and the text on both sides of them."""

    before: str
    data: bytes
    after: str
    style: str


def runs_in(line: str) -> list[Run]:
    """Each stretch of the line that may be its bytes; the longest first."""
    masked = line
    if time := STAMP.search(line) or SECONDS.match(line, len(line) - len(line.lstrip("[( "))):
        if not re.search(r"\bb['\"]", line[: time.start()]):
            masked = line[: time.start()] + "~" * len(time[0]) + line[time.end() :]
    runs = [
        Run(line[: match.start()], _bytes_of(style, match[0]), line[match.end() :], style)
        for style, pattern in _PATTERNS.items()
        for match in pattern.finditer(masked)
    ]
    literals = [run for run in runs if run.style == "literal"]
    return literals or sorted(map(_without_text, runs), key=lambda run: -len(run.data))


def _bytes_of(style: str, text: str) -> bytes:
    if style == "literal":
        return unescaped(text[2:-1])
    if style == "prefixed":
        return bytes(
            int(digits, 16)
            for digits in re.findall(r"[xX$]([0-9A-Fa-f]{1,2}?)(?=0[xX]|[^0-9A-Fa-f]|$)", text)
        )
    return bytes.fromhex("".join(re.findall(_PAIR, text)))


def unescaped(text: str) -> bytes:
    """A string as Python or C writes it. Raises ValueError if an escape is cut short."""
    with warnings.catch_warnings(action="ignore"):
        return codecs.decode(text.encode("latin-1"), "unicode_escape").encode("latin-1")


def shows(column: str, data: bytes) -> bool:
    """Whether the text is a dump's text column for these bytes."""
    shown = _NOT_SHOWN.sub("", data.decode("latin-1"))
    return any(
        0 < len(text) <= len(data) + (len(data) > 8) and _NOT_SHOWN.sub("", text) == shown
        for text in _without_frame(column.strip())
    )


def _without_frame(column: str) -> Iterator[str]:
    yield column
    if column[:1] in tuple("|;>[('\""):
        yield column[1:].strip()
        yield column[1:-1].strip()


def _without_text(run: Run) -> Run:
    """The text column can look like more hex, but then it shows the bytes before it."""
    if run.style != "pairs" or shows(run.after, run.data) or "\t" in run.after:
        return run
    for count in range(len(run.data) - 1, max(len(run.data) - 8, 0), -1):
        column = f"{run.data[count:].hex(' ')}{run.after}"
        if len(run.data) > 8 and any(
            shows(text, run.data[:count]) for text in (column, column.upper())
        ):
            return run._replace(data=run.data[:count], after="")
    return run
