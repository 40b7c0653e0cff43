"""The formats of logs, and how one is chosen for a text."""

import re
from collections.abc import Callable, Iterator
from typing import NamedTuple

from . import calls, columns, dumps, plain, saleae, transcripts, unix
from .types import Chunk, LogError, LogText

_LOOK_AT = 200  # lines


class Format(NamedTuple):
    title: str
    read: Callable[[LogText], Iterator[Chunk]]
    signature: re.Pattern[str] | None = None  # a line that only this format has


# By their names for --log-format.
FORMATS = {
    "request-answer": Format("Request/Answer dump", dumps.request_answer, dumps.REQUEST_ANSWER),
    "written-read": Format("Written/Read dump", dumps.written_read, dumps.WRITTEN_READ),
    "socat": Format("socat", unix.socat, unix.SOCAT),
    "interceptty": Format("interceptty", unix.interceptty, unix.INTERCEPTTY),
    "jpnevulator": Format("jpnevulator", unix.jpnevulator, unix.JPNEVULATOR),
    "sigrok": Format("sigrok-cli", unix.sigrok, unix.SIGROK),
    "saleae": Format("Saleae Logic export", saleae.export, saleae.HEADER),
    "portmon": Format("Portmon", calls.portmon, calls.PORTMON),
    "strace": Format("strace", calls.strace, calls.STRACE),
    "dump": Format("hex dump", plain.hex_dump),
    "hex": Format("hex", plain.hex_lines),
    "columns": Format("rows of bytes", columns.columns),
    "decimal": Format("decimal bytes", transcripts.decimal),
    "transcript": Format("transcript with times or marks", transcripts.transcript),
}
RAW = "raw"  # the file's own bytes


def format_of(text: LogText) -> str:
    """Raises LogError if the text can be read in two ways."""
    head = [line[:400] for line in text.lines[:_LOOK_AT]]
    for name, (_, _, signature) in FORMATS.items():
        if signature and any(map(signature.match, head)):
            return name
    if plain.is_dump(text):
        return "dump"
    # A text protocol can have lines of hex of its own.
    bodies = transcripts.bodies(text)
    if 4 * sum(map(text.hints.is_known_line, bodies)) <= len(bodies):
        if number := transcripts.first_decimal_row(text):
            raise LogError(number, "these may be bytes in decimal; say --log-format decimal or raw")
        if plain.is_hex(text):
            return "hex"
        if columns.holds_rows(text):
            return "columns"
    return "transcript" if transcripts.has_heads(text) else RAW
