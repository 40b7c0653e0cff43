from datetime import UTC, datetime
from itertools import pairwise

import pytest


@pytest.fixture
def moment(log):
    def read(stamp, form="Request: {}\n41\n", encoding="utf-8"):
        (chunk,) = log(form.format(stamp).encode(encoding)).chunks
        return datetime.fromtimestamp(chunk.time / 1e9)

    return read


@pytest.mark.parametrize("clock", ["12:05:09 AM", "1:05:09 AM", "12:05:09 PM", "11:05:09 PM"])
def test_the_twelve_hour_clock(moment, clock):
    stamp = f"3/13/2024 {clock}"
    assert moment(stamp) == datetime.strptime(stamp, "%m/%d/%Y %I:%M:%S %p")


@pytest.mark.parametrize(
    ("before", "after", "page"),
    [
        ("a.m.", "p.m.", "ascii"),
        ("上午", "下午", "cp936"),
        ("午前", "午後", "cp932"),
        ("πμ", "μμ", "cp1253"),
    ],
)
def test_midnight_and_noon_in_other_languages(moment, before, after, page):
    for encoding in ("utf-8", page):
        stamps = [f"2024-03-13 {word} 12:00:00" for word in (before, after)]
        assert [moment(stamp, encoding=encoding).hour for stamp in stamps] == [0, 12]


@pytest.mark.parametrize(
    ("stamp", "month", "day", "is_doubtful"),
    [
        ("13/03/2024 1:00:00", 3, 13, False),
        ("03/13/2024 1:00:00", 3, 13, False),
        ("13/03/24 1:00:00", 3, 13, False),
        ("05.03.2024 1:00:00", 3, 5, False),
        ("03/03/2024 1:00:00", 3, 3, False),
        ("12/03/2024 1:00:00", 3, 12, True),
        ("03/12/2024 1:00:00", 12, 3, True),
        ("12/03/2024 1:00:00 AM", 12, 3, True),
    ],
)
def test_the_order_of_a_date(moment, warned, stamp, month, day, is_doubtful):
    assert moment(stamp) == datetime(2024, month, day, 1)
    assert len(warned) == is_doubtful


def test_a_written_read_dump_has_the_day_first(moment, warned):
    assert moment("05/03/2024 01:00:00", "[{}] Written data\n41\n") == datetime(2024, 3, 5, 1)
    assert not warned


def test_a_fraction_may_follow_the_pm(moment):
    assert moment("3/13/2024 1:02:03 PM.25") == datetime(2024, 3, 13, 13, 2, 3, 250000)


def test_an_unknown_word_for_pm_is_named_once(log, warned):
    log("Request: 2024-03-13 1:00:00 nm\n41\n" * 2)
    assert ["12 hours off" in warning for warning in warned] == [True]


@pytest.mark.parametrize(
    "content",
    [
        "[Wed Mar 13 01:02:03.250 2024] 41\n",
        "[2024-03-13 01:02:03.250] 41\n",
        "> 2024/03/13 01:02:03.250000  length=1 from=0 to=0\n 41\n",
        "> 2024/03/13 01:02:03.000250000  length=1 from=0 to=0\n 41\n",  # socat 1.7.4
        "> 2024/03/13 01:02:03.250000000  length=1 from=0 to=0\n 41\n",
        "2024-03-13 01:02:03.250000: /dev/ttyS0\n41\n",
        "name,type,start_time,data\nTX,data,2024-03-13T01:02:03.250,0x41\n",
    ],
)
def test_each_tools_stamp(moment, content):
    assert moment(content, "{}") == datetime(2024, 3, 13, 1, 2, 3, 250000)


def steps(log, *stamps):
    """In seconds, from each row to the next."""
    times = [c.time for c in log("".join(f"{s} TX 41 42 43\n" for s in stamps)).chunks]
    return [(later - time) / 1e9 for time, later in pairwise(times)]


def test_a_zone_is_applied(log):
    (chunk,) = log("2024-03-05T10:00:00Z TX 41 42 43\n").chunks
    assert chunk.time == datetime(2024, 3, 5, 10, tzinfo=UTC).timestamp() * 10**9
    assert steps(log, "2024-03-05T10:00:00Z", "2024-03-05T12:00:01+02:00") == [1]


@pytest.mark.parametrize(
    ("stamps", "expected", "is_doubtful"),
    [
        (["Mar  5 10:00:00", "Mar  7 10:00:01"], [2 * 86400 + 1], False),
        (["Dec 31 23:59:59", "Jan  1 00:00:01"], [2], False),
        (["Feb 28 10:00:00", "Feb 29 10:00:00", "Mar  1 10:00:00"], [86400, 86400], False),
        (["23:59:59", "00:00:01", "00:00:00"], [2, -1], False),
        (["02:59:59", "02:00:00"], [-3599], False),  # summer time ends
        (["20:00:00", "09:00:00", "09:00:01"], [13 * 3600, 1], True),
    ],
)
def test_days_without_a_year(log, warned, stamps, expected, is_doubtful):
    assert steps(log, *stamps) == expected
    assert len(warned) == is_doubtful
