"""Decode a log's text, and hand it to the importer that recognises it."""

import codecs
import re
from dataclasses import replace

from ..byte_reader import ByteReader
from ..notices import Warn
from ..records import CaptureError
from .formats import FORMATS, RAW, format_of
from .types import Chunk, Log, LogError, LogHints, LogText

MAX_LOG = 256 * 1024 * 1024
_COLOUR = re.compile(r"\x1b\[[\d;]*m")
_RAW_RECORD = 16  # so short that a filter can pick most messages singly

_PUTTY = re.compile(rb"(?:=~)+= PuTTY log [\d.]+ [\d:]+ (?:=~)+=\r?\n")
_ODD_SPACES = dict.fromkeys(map(ord, "\xa0\u2002\u2003\u2007\u2009\u202f\u3000"), " ")
_BOMS = {
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x1f\ufffd]")


def _decoded(data: bytes, guesses_utf16: bool) -> tuple[str, str]:
    """The text and its encoding. That is "" if the file has a BOM or looks like UTF-16."""
    encoding = next((name for bom, name in _BOMS.items() if data.startswith(bom)), "")
    head = data[:400] if guesses_utf16 else b""
    for name, zeros in (("utf-16-le", head[1::2]), ("utf-16-be", head[::2])):
        if not encoding and len(head) >= 4 and zeros.count(0) > 0.8 * len(zeros):
            encoding = name
    if encoding:
        text = data.decode(encoding, "replace")
        # Raw bytes can begin like a BOM, or be mostly zeros, by chance.
        is_latin = sum(c.isascii() for c in text[:400]) > len(text[:400]) / 2
        if not text or (is_latin and len(_CONTROL.findall(text[:400])) <= len(text[:400]) / 20):
            return text, ""
    try:
        return data.decode(), "utf-8"
    except UnicodeDecodeError:
        return data.decode("latin-1"), "latin-1"  # some code page; see times.py and marks.py


def read_log(stream: ByteReader, hints: LogHints, warn: Warn) -> Log:
    if stream.fill(0, MAX_LOG + 1):
        raise CaptureError(f"{stream.name}: a serial log of over {MAX_LOG >> 20} MiB; split it")
    data = _PUTTY.sub(b"", stream.data)
    content, encoding = _decoded(data, guesses_utf16=hints.log_format != RAW)
    if not content.strip("\r\n"):
        raise CaptureError(f"{stream.name}: the file is empty")
    plain = content.rstrip("\x1a").translate(_ODD_SPACES if encoding != "latin-1" else {0xA0: " "})
    parts = re.split(r"(\r*\n|\r)", plain)
    text = LogText(
        [_COLOUR.sub("", line) for line in parts[::2]],
        parts[1::2],
        hints,
        lambda said: warn(replace(said, text=f"{stream.name}: {said}")),
        encoding or "utf-8",
    )
    is_binary = len(_CONTROL.findall(content[:4096])) > len(content[:4096]) / 10
    try:
        name = hints.log_format or (RAW if is_binary else format_of(text))
    except LogError as error:
        raise CaptureError(f"{stream.name}, {error}") from None
    if name == RAW:
        return _raw(stream.name, data if encoding else content.encode())
    if name == "transcript":  # its colours came over the wire
        text.lines = parts[::2]
    log = Log(stream.name, FORMATS[name].title, name, used_hints=text.used_hints)
    try:
        log.chunks.extend(chunk for chunk in FORMATS[name].read(text) if chunk.data)
    except LogError as error:
        log.error = CaptureError(f"{stream.name} ({log.format}), {error}")
    if not log.chunks:
        raise log.error or CaptureError(f"{stream.name} ({log.format}): it holds no bytes")
    log.transactions = text.transactions
    return log


def _raw(name: str, data: bytes) -> Log:
    if len(re.findall(rb"[^ -~\r\n\t]", data[:4096])) <= len(data[:4096]) / 20:
        lines = re.findall(rb"[\r\n]*[^\r\n]{1,4096}[\r\n]*", data.rstrip(b"\x1a"))
        return Log(name, "transcript", RAW, [Chunk(None, "", line) for line in lines], is_raw=True)
    pieces = (data[at : at + _RAW_RECORD] for at in range(0, len(data), _RAW_RECORD))
    return Log(name, "raw bytes", RAW, [Chunk(None, "", piece) for piece in pieces], is_raw=True)
