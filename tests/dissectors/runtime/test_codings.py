import pytest

from devshark.dissectors.runtime.codings import Hex, Line, Stuffed

STUFFED = Stuffed(b"!<", b"!>", tail=2)


def test_a_line_loses_only_its_end():
    assert Line().decode(b" a \r\n") == (b" a", "")


def test_hex_is_grouped_from_the_left():
    assert Hex(2, b" ").encode(b"\xab\xcd\xef") == b" ABCD EF"
    assert Hex(upper=False).encode(b"\xab\xcd") == b"ab cd"


@pytest.mark.parametrize(("text", "problem"), [(b" aB  Cd ", ""), (b"abcd e", "not hex")])
def test_hex_is_read_as_far_as_it_goes(text, problem):
    assert Hex().decode(text) == (b"\xab\xcd", problem)


def test_the_tail_is_not_stuffed():
    assert STUFFED.encode(b"a!b!c") == b"!<a!!b!>!c"


@pytest.mark.parametrize(
    ("coded", "data", "problem"),
    [
        (b"!<a!!>!>!c", b"a!>!c", ""),
        (b"!<a!>bcd", b"abc", ""),
        (b"!<a!>b", b"a", "cut short"),
        (b"!<a!b!>cd", b"a", "lone escape byte"),
        (b"!<a!!b", b"a!b", "no end marker"),
        (b"a!>cd", b"", "no start marker"),
    ],
)
def test_unstuffing(coded, data, problem):
    assert STUFFED.decode(coded) == (data, problem)
