"""Decode a log's text, and hand it to the importer that recognises it."""

import codecs
import re
from collections.abc import Callable, Iterator

from ..records import CaptureError
from ..streams import ByteReader
from . import dumps, plain, saleae, unix
from .types import Chunk, Log, LogError, LogHints, LogText

MAX_LOG = 256 * 1024 * 1024
_LOOK_AT = 200  # lines
_RAW_RECORD = 16  # shorter than any MCUap frame, so that a filter can pick each one

# Each format's name, a line that only it has, and its importer.
FORMATS: list[tuple[str, re.Pattern[str], Callable[[LogText], Iterator[Chunk]]]] = [
    ("Request/Answer dump", dumps.REQUEST_ANSWER, dumps.request_answer),
    ("Written/Read dump", dumps.WRITTEN_READ, dumps.written_read),
    ("socat", unix.SOCAT, unix.socat),
    ("interceptty", unix.INTERCEPTTY, unix.interceptty),
    ("jpnevulator", unix.JPNEVULATOR, unix.jpnevulator),
    ("sigrok-cli", unix.SIGROK, unix.sigrok),
    ("Saleae Logic export", saleae.HEADER, saleae.export),
    ("Tera Term", plain.TERA_TERM, plain.tera_term),
    ("hex dump", plain.OFFSET_ROW, plain.hex_dump),
]
_MARKS = {
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x1f\ufffd]")


def _decoded(data: bytes) -> tuple[str, bool]:
    """The text, and whether the bytes are a Unicode form of it and not the wire's own."""
    encoding = next((name for mark, name in _MARKS.items() if data.startswith(mark)), "")
    head = data[:400]
    for name, zeros in (("utf-16-le", head[1::2]), ("utf-16-be", head[::2])):
        if not encoding and len(head) >= 4 and zeros.count(0) > 0.8 * len(zeros):
            encoding = name
    if encoding:
        text = data.decode(encoding, "replace")
        # Raw bytes can begin like a mark, or be mostly zeros, by chance.
        is_latin = sum(c.isascii() for c in text[:400]) > len(text[:400]) / 2
        if not text or (is_latin and len(_CONTROL.findall(text[:400])) <= len(text[:400]) / 20):
            return text, True
    try:
        return data.decode(), False
    except UnicodeDecodeError:
        return data.decode("latin-1"), False  # some code page: only AM and PM matter, see times.py


def read_log(stream: ByteReader, hints: LogHints, warn: Callable[[str], None]) -> Log:
    if stream.fill(0, MAX_LOG + 1):
        raise CaptureError(f"{stream.name}: a serial log of over {MAX_LOG >> 20} MiB; split it")
    content, is_unicode = _decoded(stream.data)
    if not content.strip("\r\n"):
        raise CaptureError(f"{stream.name}: the file is empty")
    lines = re.split(r"\r*\n|\r", content.rstrip("\x1a"))
    text = LogText(lines, hints, lambda warning: warn(f"{stream.name}: {warning}"))
    head = [line[:400] for line in lines[:_LOOK_AT]]
    chosen = [(name, read) for name, mark, read in FORMATS if any(map(mark.match, head))]
    if not chosen and plain.is_hex(text):
        chosen = [("hex", plain.hex_lines)]
    if not chosen:
        return _raw(stream.name, content.encode() if is_unicode else stream.data)
    log = Log(stream.name, chosen[0][0])
    try:
        log.chunks.extend(chunk for chunk in chosen[0][1](text) if chunk.data)
    except LogError as error:
        log.error = CaptureError(f"{stream.name} ({log.format}), {error}")
    if not log.chunks:
        raise log.error or CaptureError(f"{stream.name} ({log.format}): it holds no bytes")
    log.is_bus = text.is_bus
    return log


def _raw(name: str, data: bytes) -> Log:
    if len(re.findall(rb"[^ -~\r\n\t]", data[:4096])) <= len(data[:4096]) / 20:
        lines = re.findall(rb"[\r\n]*[^\r\n]{1,4096}[\r\n]*", data.rstrip(b"\x1a"))
        return Log(name, "transcript", [Chunk(None, "", line) for line in lines], is_raw=True)
    pieces = (data[at : at + _RAW_RECORD] for at in range(0, len(data), _RAW_RECORD))
    return Log(name, "raw bytes", [Chunk(None, "", piece) for piece in pieces], is_raw=True)
