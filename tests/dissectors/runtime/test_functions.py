import pytest

from devshark.dissectors.runtime.functions import FUNCTIONS, bit_namer, escaped, peek, recalled


def test_only_printable_ascii_stays():
    assert escaped(b"\x1f ~\x7f\xff\t\n\r") == r"\x1f ~\x7f\xff\t\n\r"


@pytest.mark.parametrize(
    ("name", "arguments", "result"),
    [
        ("text", [b" a\0b \0 "], r" a\x00b"),
        ("c_text", [b"a \0b\0"], "a"),
        ("quoted", [b"ab", 2], '"ab"'),
        ("quoted", [b"abc", 2], '"ab"...'),
        ("spaced_hex", [b"ab", 2], "61 62"),
        ("spaced_hex", [b"abc", 2], "61 62 ..."),
        ("number", [b"010"], 10),
        ("number", [b"1a"], -1),
        ("hex_number", [b"aF"], 175),
        ("hex_number", [b"ag"], -1),
        ("least", [1, 2], 1),
        ("most", [1, 2], 2),
        ("trimmed", [b" a "], b"a"),
        ("part", [b"abcd", 1, 2], b"bc"),
        ("dotted", [0x01020304], "1.2.3.4"),
    ],
)
def test_functions(name, arguments, result):
    assert FUNCTIONS[name](*arguments) == result


@pytest.mark.parametrize("count", [9, 16, 17])
def test_the_names_of_bits(count):
    name = bit_namer(tuple(map(str, range(count))), "none")
    assert (name(0), name(1 << count - 1 | 0x81)) == ("none", f"0,7,{count - 1}")


def test_nothing_is_read_beyond_the_ends():
    assert [peek(b"\1\2\3\4", start, 2, 3) for start in (-1, 0, 1, 2)] == [-1, 0x102, 0x203, -1]
    assert [recalled({"a": [7]}, "a", index) for index in (0, 1)] == [7, None]
