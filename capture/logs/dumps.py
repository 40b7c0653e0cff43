"""The dumps of Windows port monitors: a heading, then rows of hex with a text column."""

import re
from collections.abc import Iterator

from .times import Clock
from .types import DEVICE, HOST, Chunk, LogError, LogText, excerpt

REQUEST_ANSWER = re.compile(r"\s*(?P<way>Request|Answer): *(?P<time>\d.*)")
WRITTEN_READ = re.compile(
    r"\s*\[(?P<time>\d[^\]]*)\]\s*(?:- *)?(?P<way>Written|Read) data\b(?: *\((?P<port>[^)]*)\))?"
)
_PAIRS = re.compile(r"\s*(?:[0-9A-Fa-f]{2}(?: {1,2}|\t|$)){1,64}")
_FROM_HOST = ("Request", "Written")
_NOT_SHOWN = re.compile(r"[^!-\-/-~]")  # all but what a text column shows as itself, the dot aside
_ROW = 16


def request_answer(text: LogText) -> Iterator[Chunk]:
    # Only the first three digits of its fractions are reliable.
    return _blocks(text, REQUEST_ANSWER, usual_order="", digits=3)


def written_read(text: LogText) -> Iterator[Chunk]:
    ports = {m["port"] for line in text.lines if (m := WRITTEN_READ.match(line)) and m["port"]}
    if len(ports) > 1:
        raise LogError(1, f"it mixes the ports {', '.join(sorted(ports))}; save each on its own")
    return _blocks(text, WRITTEN_READ, usual_order="dmy", digits=9)


def _blocks(
    text: LogText, heading: re.Pattern[str], usual_order: str, digits: int
) -> Iterator[Chunk]:
    clock = Clock(
        text, (m["time"] for line in text.lines if (m := heading.match(line))), usual_order
    )
    block: Chunk | None = None
    rows: list[bytes] = []
    try:
        for number, line in text.numbered():
            if match := heading.match(line):
                if block:
                    yield block._replace(data=b"".join(rows))
                block, rows = None, []
                time = clock.read(number, match["time"], digits)
                block = Chunk(time, HOST if match["way"] in _FROM_HOST else DEVICE, b"")
            elif block and _PAIRS.match(line):
                rows.append(hex_row(number, line))
            elif block and len(re.findall(r"(?<!\S)[0-9A-Fa-f]{2}(?!\S)", line[:20])) >= 3:
                raise LogError(number, f"{excerpt(line)} is not a row of hex")
    except LogError:
        if block:
            yield block._replace(data=b"".join(rows))
        raise
    if block:
        yield block._replace(data=b"".join(rows))


def hex_row(number: int, line: str) -> bytes:
    """The row's bytes. Its text column can look like more hex, but has to show those bytes."""
    match = _PAIRS.match(line)
    ends = [pair.end() for pair in re.finditer(r"\S\S", match[0] if match else "")]
    data = bytes.fromhex(line[: ends[-1]].strip())
    for count in range(len(ends), 0, -1):
        column = line[ends[count - 1] :].strip()
        shown = _NOT_SHOWN.sub("", data[:count].decode("latin-1"))
        if 0 < len(column) <= count and _NOT_SHOWN.sub("", column) == shown:
            return data[:count]
    after = line[ends[-1] :]
    # No text column, or one that is set well apart and shows some bytes in its own way.
    if not after.strip() or (after.startswith(("   ", "\t")) and len(after.strip()) <= len(data)):
        return data
    if len(data) == _ROW and len(after.strip()) <= _ROW:
        return data
    raise LogError(number, f"the text of {excerpt(line)} does not fit its hex")
