"""The logs of socat, interceptty, jpnevulator and sigrok-cli."""

import re
from collections.abc import Iterator

from ..notices import flagged
from .times import Clock
from .types import DEVICE, HOST, Chunk, LogError, LogText, excerpt, in_runs

_STAMP = r"\d{4}[-/]\d\d[-/]\d\d \d\d:\d\d:\d\d"
SOCAT = re.compile(rf"\s*([<>]) ({_STAMP})\.(\d+)\s+length=(\d{{1,9}})")
INTERCEPTTY = re.compile(r"([<>])\s+0x([0-9A-Fa-f]{2})(?:\s+\(|\s*$)")
JPNEVULATOR = re.compile(rf"(?P<time>{_STAMP}\.\d+):\s*(?P<port>\S*)\s*$|(?P<bare>/dev/\S+)\s*$")
SIGROK = re.compile(r"(?:\d+-\d+ )?(uart-\d+): (.*)")
_PAIR = re.compile(r"[0-9A-Fa-f]{2}")
_ROW = 16


def socat(text: LogText) -> Iterator[Chunk]:
    clock = Clock(text, ())
    is_verbose = any(line.strip() == "--" for line in text.lines)
    fractions = [match[3] for line in text.lines if (match := SOCAT.match(line))]
    # Version 1.7.4 pads its microseconds to nine digits.
    skipped = 3 if all(len(digits) == 9 and digits.startswith("000") for digits in fractions) else 0
    block, data, due = Chunk(None, "", b""), bytearray(), 0
    for number, line in text.numbered():
        if not due and (match := SOCAT.match(line)):
            time = clock.read(number, f"{match[2]}.{match[3][skipped:]}")
            block, data, due = Chunk(time, match[1], b""), bytearray(), int(match[4])
        elif due:
            words = line.split()[: min(due, _ROW) if is_verbose else due]
            if is_verbose and "0a" in words:
                del words[words.index("0a") + 1 :]
            if not all(map(_PAIR.fullmatch, words)):
                yield block._replace(data=bytes(data))
                raise LogError(number, f"{due} more bytes of hex are due; was socat run with -x?")
            data += bytes.fromhex("".join(words))
            if not (due := due - len(words)):
                yield block._replace(data=bytes(data))
    if due:
        yield block._replace(data=bytes(data))
        raise LogError(len(text.lines), f"cut short: {due} more bytes are due")


def interceptty(text: LogText) -> Iterator[Chunk]:
    def single_bytes() -> Iterator[Chunk]:
        for number, line in text.numbered():
            if match := INTERCEPTTY.match(line):
                yield Chunk(None, HOST if match[1] == "<" else DEVICE, bytes.fromhex(match[2]))
            elif line.startswith(("<", ">")):
                raise LogError(number, f"{excerpt(line)} is not a byte")

    return in_runs(single_bytes())


def jpnevulator(text: LogText) -> Iterator[Chunk]:
    clock, time, port = Clock(text, ()), None, ""
    for number, line in text.numbered():
        if match := JPNEVULATOR.match(line):
            time = clock.read(number, match["time"]) if match["time"] else None
            port = match["port"] or match["bare"] or ""
            continue
        words = re.sub(r"^[0-9A-Fa-f]{8}\t", "", line).partition("\t")[0].split()
        if all(map(_PAIR.fullmatch, words)):
            yield Chunk(time, port, bytes.fromhex("".join(words)))
        elif time is not None or port:
            raise LogError(number, f"{excerpt(line)} is not a row of hex")


def sigrok(text: LogText) -> Iterator[Chunk]:
    def single_bytes() -> Iterator[Chunk]:
        found = [
            (n, m[1], m[2].strip()) for n, line in text.numbered() if (m := SIGROK.match(line))
        ]
        for number, _, value in found:
            words = value.split()
            is_damaged = 2 * sum(bool(_PAIR.fullmatch(word)) for word in words) > len(words)
            is_damaged = is_damaged and not all(map(_PAIR.fullmatch, words))
            is_other = value not in ("0", "1") and re.fullmatch(r".|\d{3,}|\[[0-9A-F]{2}\]", value)
            if is_damaged or is_other:
                raise LogError(
                    number, f"{excerpt(value)} is not hex; run sigrok-cli with format=hex"
                )
        if errors := [number for number, _, value in found if "error" in value.lower()]:
            text.warn(
                flagged(f"{len(errors)} framing or parity errors, the first in line {errors[0]}")
            )
        is_one = len({decoder for _, decoder, _ in found}) == 1
        for _, decoder, value in found:
            if all(map(_PAIR.fullmatch, value.split())):
                for byte in bytes.fromhex(value):
                    yield Chunk(None, "" if is_one else decoder, bytes([byte]))

    return in_runs(single_bytes())
