"""A file that is itself the bytes of a line."""

import re
from collections.abc import Iterator

from .types import Chunk

_RECORD = 16  # so short that a filter can pick most messages singly
_TEXT_LINE = re.compile(rb"[\r\n]*[^\r\n]{1,4096}[\r\n]*|[\r\n]{1,4096}")


def is_text(start: bytes) -> bool:
    return len(re.findall(rb"[^ -~\r\n\t]", start[:4096])) <= len(start[:4096]) / 20


def raw_chunks(contents: Iterator[bytes], as_lines: bool) -> Iterator[list[Chunk]]:
    """The last piece may go on in the next read, so it waits for that, or for a pause."""
    held = b""
    for read in contents:
        data = held + read
        if as_lines:
            pieces = _TEXT_LINE.findall(data)
        else:
            pieces = [data[at : at + _RECORD] for at in range(0, len(data), _RECORD)]
        held = pieces.pop() if read else b""
        if pieces or not read:
            yield [Chunk(None, "", piece) for piece in pieces]
    if held := held.rstrip(b"\x1a") if as_lines else held:
        yield [Chunk(None, "", held)]
