"""Find the time in a line of a log that nobody has described."""

import math
import re
from collections.abc import Sequence
from datetime import date, datetime
from decimal import Decimal
from itertools import pairwise

from ..notices import guessed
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
    r"(?(month)(?: (?P<year>\d{4})\b)?)(?P<zone>Z|[+-]\d\d:\d\d)?"
    r"(?![0-9a-f]|:[0-9a-f]{2}(?![0-9a-z]))",
    re.IGNORECASE | re.ASCII,
)
# A count of seconds. With a plus before it, it is only the time since the line before.
SECONDS = re.compile(r"(?<![\w.+:])(?:(\d{1,3}):)?(\d{1,10}\.\d+)(?![\d.])(?: ?(ms|us)\b)?")
_DAY = 86400 * 10**9
_SUMMER_TIME = _DAY // 12  # a clock is set back by less than this
_PER_SECOND = {None: 10**9, "ms": 10**6, "us": 10**3}


def times_of(text: LogText, lines: Sequence[tuple[int, str]]) -> list[int | None]:
    """The time in each line, or None. The lines are without their bytes."""
    stamps = [STAMP.search(line) for _, line in lines]
    if not any(stamps):
        return _counted([SECONDS.search(line) for _, line in lines])
    clock = Clock(text, (stamp[0] for stamp in stamps if stamp and stamp["date"]))
    days = _Days(text, stamps)
    times: list[int | None] = []
    for (number, _), stamp in zip(lines, stamps, strict=True):
        times.append(_read(number, stamp, clock, days) if stamp else None)
        days.latest = times[-1] or days.latest
    return times


class _Days:
    """Counts the days of a log whose stamps have no year, or no date at all."""

    def __init__(self, text: LogText, stamps: list[re.Match[str] | None]) -> None:
        self.warn = text.warn
        self.latest = 0  # the time of the line before
        self.last: tuple[date, int] | None = None  # the last date, and which day of the log it is
        dated = (stamp for stamp in stamps if stamp and stamp["month"])
        is_leap = any((_month_of(stamp), int(stamp["day"])) == (2, 29) for stamp in dated)
        self.year, self.length = (2024, 366) if is_leap else (2023, 365)  # any such year will do

    def on(self, month: int, day: int) -> int:
        today, count = date(self.year, month, day), self.latest // _DAY
        if self.last:
            step = (today - self.last[0]).days
            count = self.last[1] + (step + self.length if step < -self.length // 2 else step)
        self.last = (today, count)
        return count

    def at(self, number: int, time_of_day: int) -> int:
        """A time that runs far back is on the next day."""
        count = max(math.ceil((self.latest - time_of_day - _SUMMER_TIME) / _DAY), 0)
        if count and time_of_day + count * _DAY - self.latest > _DAY // 2:
            self.warn(
                guessed(
                    f"line {number}: the time runs back and has no date; it is read as the next day"
                )
            )
        return count


def _month_of(stamp: re.Match[str]) -> int:
    return _MONTHS.index(stamp["month"].lower()) + 1


def _read(number: int, stamp: re.Match[str], clock: Clock, days: _Days) -> int:
    fraction = stamp["fraction"] or stamp["thousandths"] or "0"
    hour, minute, second = map(int, stamp.group("hour", "minute", "second"))
    if stamp["half"]:
        hour = hour % 12 + (12 if stamp["half"].upper() == "PM" else 0)
    try:
        zone = datetime.strptime(stamp["zone"].upper(), "%z").tzinfo if stamp["zone"] else None
        if stamp["date"]:
            spelled = f"{stamp['date']} {hour}:{minute:02}:{second:02}.{fraction}"
            return clock.read(number, spelled, zone=zone)
        if stamp["year"]:
            day = (int(stamp["year"]), _month_of(stamp), int(stamp["day"]))
            return nanoseconds(datetime(*day, hour, minute, second, tzinfo=zone), fraction)
        time = (hour * 3600 + minute * 60 + second) * 10**9 + int(fraction[:9].ljust(9, "0"))
        if stamp["month"]:
            return time + days.on(_month_of(stamp), int(stamp["day"])) * _DAY
    except (ValueError, OverflowError, OSError):
        raise LogError(number, f"cannot read the time {excerpt(stamp[0])}") from None
    return time + days.at(number, time) * _DAY


def _counted(counts: list[re.Match[str] | None]) -> list[int | None]:
    """Numbers that ever run back are durations, or no times at all."""
    times = [
        count and int(count[1] or 0) * 60 * 10**9 + int(Decimal(count[2]) * _PER_SECOND[count[3]])
        for count in counts
    ]
    known = [time for time in times if time is not None]
    is_rising = all(time <= later for time, later in pairwise(known))
    return [time if is_rising and isinstance(time, int) else None for time in times]
