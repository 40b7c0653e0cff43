"""Bytes that someone wrote down in hex."""

import re

_SEPARATORS = re.compile(r"\\x|0x|[\s,:;{}\[\]\"'-]+", re.IGNORECASE)


def pasted_bytes(text: str) -> bytes:
    """Raises ValueError, which names the word that is wrong."""
    words = [word for word in _SEPARATORS.split(text) if word]
    for word in words:
        if not re.fullmatch(r"[0-9A-Fa-f]+", word):
            raise ValueError(f"{word[:40]!r} is not hex")
        if len(word) % 2 and (len(word) > 1 or len(words) == 1):
            raise ValueError(f"{word[:40]!r} has an odd number of hex digits")
    if not words:
        raise ValueError("there are no hex digits")
    return bytes.fromhex("".join(word.zfill(2) for word in words))
