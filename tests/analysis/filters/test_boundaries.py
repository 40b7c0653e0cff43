"""Each operator and literal at the value where it turns."""

import operator

import pytest

from devshark.analysis.filters.compiler import compile_filter
from devshark.analysis.filters.syntax import FilterError
from tests.dissectors.test_fmod import message
from tests.support import catalog, frames_of, udp


@pytest.fixture(scope="module")
def holds():
    """From 192.0.2.1:40000 to 192.0.2.255:10, at 1.5 s; and an FMod answer with -2.5 V."""
    answer = udp(message(0x23, "31 fffd8000 15" + b"Pump".ljust(16).hex()), 7010, reply=True)
    datas = [answer, udp(b'\x01\x02\x03\n"\\n', 10, device="192.0.2.255")]
    frames, fields = frames_of(datas, step=15 * 10**8), catalog()
    return lambda text: compile_filter(text, fields).matches(frames["fmod" not in text])


@pytest.mark.parametrize(
    ("symbol", "word"),
    [("<", "lt"), ("<=", "le"), (">", "gt"), (">=", "ge"), ("==", "eq"), ("!=", "ne")],
)
def test_relations_from_either_side(holds, symbol, word):
    relation = getattr(operator, word)
    for number in (9, 10, 11):
        assert holds(f"udp.dstport {symbol} {number}") == relation(10, number)
        assert holds(f"{number} {word} udp.dstport") == relation(number, 10)


TRUE = r"""
udp.dstport in {10..11} and udp.dstport in {9..10}
ip.dst == 192.0.2.0/24 and ip.dst in {192.0.2.0/24} and ip.src in {192.0.2.1/32}
ip.src == 192.0.2.77/24
udp.port < 11 and udp.port <= 10 and udp.port > 11 and udp.port >= 40000
udp.port !== 10 and udp.port in {10} and any udp.port not in {10}
udp.dstport - 3 == 7 and 13 - udp.dstport == 3
udp.dstport / 4 == 2 and udp.dstport % 4 == 2 and udp.dstport * 4 == 40
udp.dstport == 012 and udp.dstport == 0xa and udp.dstport == '\n'
udp.dstport > 0 and udp.dstport < 65535
ip.flags.df == false and ip.flags.df != True
frame.time_relative == 1.5 and frame.time_relative == 15e-1
frame.time_relative * 2 == 3 and frame.time_relative / 2 == 0.75
frame.time_relative + 1 == 2.5
frame.time_relative > 0x1 and frame.time_relative < 0x2
udp.payload[1:2] == 2:3 and udp.payload[1-2] == 02:03 and udp.payload[-7] == 1
udp.payload[5:] == r"\n" and udp.payload[3:2] == "\n\"" and udp.payload[0] == "\x01"
udp.payload[4--2] == 22:5c
udp.payload[1:2] & 03:01 == 02:01
len(udp.dstport) == 2 and len(ip.src) == 4 and count(tcp.port) == 0
string(udp.dstport) == "10"
eth.src[0:6] == eth.src
fmod.reg.input_voltage == -2.5 and abs(fmod.reg.input_voltage) == 2.5
fmod.reg.input_voltage / 2 == -1.25
lower(fmod.reg.name) == "pump" and fmod.reg.name matches "(?-i)^Pump"
string(fmod.function) == "Read answer" and fmod.function == "READ ANSWER"
udp xor tcp
udp.payload & 01
udp.payload[0:2] & 01:01
"""
FALSE = """
udp.dstport in {8..9, 11..12}
ip.src == 192.0.2.0/32
udp.port != 10
udp.port === 10
udp.port not in {10}
all udp.port in {10}
tcp.port != 1
udp.payload[7]
udp.payload[-8]
udp.payload[6:2]
udp.payload[0,7]
udp.payload[1] & 01
udp.dstport & 5
udp.dstport / ip.flags.df > 0
udp xor ip
fmod.reg.name contains "pump"
"""
REFUSED = """
udp.dstport == 65536
udp.dstport == -1
udp.dstport == 1.5
udp.dstport % 0 == 1
eth.src == 02:00:00
ip.src == ::1
ip.src > 192.0.2.0/24
ip.src in {10.0.0.0/8..11.0.0.0}
ip.src + 1 == 2
frame.time_relative == udp.port
udp.port + frame.time_relative > 1
upper(udp.port) == "A"
abs(ip.src) == 1
udp.payload[:]
abs(fmod.reg.name) == "a"
string(udp.payload[0]) == "1"
fmod.length & fmod.reg.input_voltage
udp.payload[1:2:3]
udp.payload[1-]
"""


@pytest.mark.parametrize("text", TRUE.strip().splitlines())
def test_true(holds, text):
    assert holds(text)


@pytest.mark.parametrize("text", FALSE.strip().splitlines())
def test_false(holds, text):
    assert not holds(text)


@pytest.mark.parametrize("text", REFUSED.strip().splitlines())
def test_refused(holds, text):
    with pytest.raises(FilterError):
        holds(text)
