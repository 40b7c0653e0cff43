"""Find the time in a line of a log that nobody has described."""

import re
from collections.abc import Sequence
from datetime import datetime
from decimal import Decimal
from itertools import pairwise

from .times import Clock, nanoseconds
from .types import LogError, LogText, excerpt

_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
_DATE = r"\d{4}[-./]\d\d?[-./]\d\d?|\d\d?[-./]\d\d?[-./]\d{4}|\d\d?[./]\d\d?[./]\d\d"
# Not within bytes that have colons between them.
STAMP = re.compile(
    r"(?<![\w.])(?<![0-9A-Fa-f]:)"
    rf"(?:(?P<date>{_DATE}),?[ T_\t]+"
    rf"|(?:\w{{3}} )?(?P<month>{'|'.join(_MONTHS)}) +(?P<day>\d\d?) )?"
    r"(?P<hour>[012]?\d):(?P<minute>[0-5]\d):(?P<second>[0-6]\d)"
    r"(?:[.,](?P<fraction>\d+)|:(?P<thousandths>\d{3}))?(?: ?(?P<half>[AP]M)\b)?"
    r"(?(month)(?: (?P<year>\d{4})\b)?)(?:Z|[+-]\d\d:\d\d)?(?![0-9a-f]|:[0-9a-f]{2}(?![0-9a-z]))",
    re.IGNORECASE | re.ASCII,
)
# A count of seconds. With a plus before it, it is only the time since the line before.
SECONDS = re.compile(r"(?<![\w.+:])(?:(\d{1,3}):)?(\d{1,10}\.\d+)(?![\d.])(?: ?(ms|us)\b)?")
_DAY = 86400 * 10**9
_PER_SECOND = {None: 10**9, "ms": 10**6, "us": 10**3}


def times_of(text: LogText, lines: Sequence[tuple[int, str]]) -> list[int | None]:
    """The time in each line, or None. The lines are without their bytes."""
    stamps = [STAMP.search(line) for _, line in lines]
    if not any(stamps):
        return _counted([SECONDS.search(line) for _, line in lines])
    clock = Clock(text, (stamp[0] for stamp in stamps if stamp and stamp["date"]))
    times: list[int | None] = []
    latest = 0
    for (number, _), stamp in zip(lines, stamps, strict=True):
        time = _read(number, stamp, clock, latest) if stamp else None
        times.append(time)
        latest = time or latest
    return times


def _read(number: int, stamp: re.Match[str], clock: Clock, latest: int) -> int:
    fraction = stamp["fraction"] or stamp["thousandths"] or "0"
    hour, minute, second = map(int, stamp.group("hour", "minute", "second"))
    if stamp["half"]:
        hour = hour % 12 + (12 if stamp["half"].upper() == "PM" else 0)
    if stamp["date"]:
        return clock.read(number, f"{stamp['date']} {hour}:{minute:02}:{second:02}.{fraction}")
    if stamp["year"]:
        month = _MONTHS.index(stamp["month"].lower()) + 1
        try:
            moment = datetime(int(stamp["year"]), month, int(stamp["day"]), hour, minute, second)
            return nanoseconds(moment, fraction)
        except (ValueError, OverflowError, OSError):
            raise LogError(number, f"cannot read the time {excerpt(stamp[0])}") from None
    time = (hour * 3600 + minute * 60 + second) * 10**9 + int(fraction[:9].ljust(9, "0"))
    days = max(round((latest - time) / _DAY), 0)  # it has no date, and may be past midnight
    return time + days * _DAY


def _counted(counts: list[re.Match[str] | None]) -> list[int | None]:
    """Numbers that ever run back are durations, or no times at all."""
    times = [
        count and int(count[1] or 0) * 60 * 10**9 + int(Decimal(count[2]) * _PER_SECOND[count[3]])
        for count in counts
    ]
    known = [time for time in times if time is not None]
    is_rising = all(time <= later for time, later in pairwise(known))
    return [time if is_rising and isinstance(time, int) else None for time in times]
