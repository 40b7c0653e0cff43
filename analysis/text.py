"""Spell times and bytes, and keep text from outside harmless wherever it is written."""

from collections.abc import Callable
from datetime import datetime

from .frame import Frame

_AS_TEXT = bytes(byte if 32 <= byte < 127 else ord(".") for byte in range(256))


def printable(text: str) -> str:
    """Control characters, direction overrides and the like become visible escapes."""
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def as_text(data: bytes) -> str:
    """The text column of a hex dump."""
    return data.translate(_AS_TEXT).decode()


def local_time(nanoseconds: int) -> str:
    seconds, fraction = divmod(nanoseconds, 10**9)
    try:
        return f"{datetime.fromtimestamp(seconds):%Y-%m-%d %H:%M:%S}.{fraction:09}"
    except (ValueError, OverflowError, OSError):
        return f"{seconds}.{fraction:09}"


# By tshark's letters for -t.
TIME_FORMATS: dict[str, Callable[[Frame], str]] = {
    "r": lambda frame: f"{frame.relative_time / 1e9:.6f}",
    "a": lambda frame: local_time(frame.time)[-18:-3],
    "ad": lambda frame: local_time(frame.time)[:-3],
    "d": lambda frame: f"{(frame.time and frame.time - frame.previous) / 1e9:.6f}",
    "e": lambda frame: f"{frame.time / 1e9:.6f}",
}
