"""Time stamps as each locale writes them."""

import re
from collections.abc import Iterable
from datetime import datetime, tzinfo

from ..notices import guessed
from .types import LogError, LogText, excerpt

_DATE = re.compile(r"(\d{1,4})[-./] ?(\d{1,2})[-./] ?(\d{1,4})\.?", re.ASCII)
_STAMP = re.compile(
    _DATE.pattern + r"[ ,T]*([^\d(]*?)\s*(\d{1,2})[:.](\d\d)[:.](\d\d)(?:[.,](\d+))?([^(\d]*)(\d*)",
    re.ASCII,
)
# The words for before and after noon, and the code pages that they may come in.
_HALVES = [
    ("am", "pm", ["ascii"]),
    ("오전", "오후", ["cp949"]),
    ("上午", "下午", ["cp936", "cp950"]),
    ("午前", "午後", ["cp932"]),
    ("πμ", "μμ", ["cp1253"]),
]
_HOURS_ADDED = {
    spelling: hours
    for *words, pages in _HALVES
    for word, hours in zip(words, (0, 12), strict=True)
    for spelling in (str(word), *(str(word).encode(page).decode("latin-1") for page in pages))
}


def nanoseconds(moment: datetime, fraction: str = "") -> int:
    """A moment without a zone is local time."""
    return int(moment.timestamp()) * 10**9 + int(fraction[:9].ljust(9, "0"))


class Clock:
    """Reads the stamps of one file, whose dates all have the same order."""

    def __init__(self, text: LogText, stamps: Iterable[str], usual: str = "") -> None:
        self.warn = text.warn
        stamps = list(stamps)
        if any((date := _DATE.search(stamp)) and len(date[1]) < 4 for stamp in stamps):
            text.used_hints.add("date_order")
        self.order = text.hints.date_order or self._order_of(stamps, usual)
        self.has_warned = False

    def _order_of(self, stamps: list[str], usual: str) -> str:
        dates = [m for stamp in stamps if (m := _DATE.search(stamp)) and len(m[1]) < 4]
        if any(int(date[1]) > 12 for date in dates):
            return "dmy"
        if any(int(date[2]) > 12 for date in dates):
            return "mdy"
        doubtful = [
            date[0] for date in dates if "." not in date[0] and int(date[1]) != int(date[2])
        ]
        if usual or not doubtful:
            return usual or "dmy"
        order = "mdy" if re.search(r"\b[AP]M\b", stamps[0]) else "dmy"
        self.warn(
            guessed(
                f"the date {doubtful[0]} is ambiguous; "
                f"it is read as {order} unless --date-order says otherwise"
            )
        )
        return order

    def read(self, line: int, stamp: str, digits: int = 9, zone: tzinfo | None = None) -> int:
        if not (match := _STAMP.search(stamp)):
            raise LogError(line, f"cannot read the time {excerpt(stamp)}")
        first, second, third, hour, minute, seconds = map(int, match.group(1, 2, 3, 5, 6, 7))
        fraction = match[8] or match[10]  # it can follow the PM
        if len(match[1]) == 4:
            year, month, day = first, second, third
        else:
            year = third + 2000 if third < 100 else third
            month, day = (first, second) if self.order == "mdy" else (second, first)
        if word := re.sub(r"[ .,\t\u202f]", "", match[4] + match[9]).strip("\xa0"):
            added = _HOURS_ADDED.get(word.lower() if word.isascii() else word)
            if added is not None:
                hour = hour % 12 + added
            elif not self.has_warned:
                self.has_warned = True
                self.warn(
                    guessed(
                        f"line {line}: {word!r} is no known AM or PM, so times may be 12 hours off"
                    )
                )
        try:
            moment = datetime(year, month, day, hour, minute, seconds, tzinfo=zone)
            return nanoseconds(moment, fraction[:digits])
        except (ValueError, OverflowError, OSError):
            raise LogError(line, f"there is no such time as {excerpt(match[0])}") from None
