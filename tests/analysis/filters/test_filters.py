import subprocess

import pytest
from hypothesis import given
from hypothesis import strategies as st
from scapy.layers.inet import UDP
from scapy.layers.inet6 import IPv6

from devshark.analysis.filters.compiler import compile_filter
from devshark.analysis.filters.syntax import FilterError
from tests.dissectors.test_emd820x import request
from tests.dissectors.test_fmod import message
from tests.support import ETHER, catalog, frames_of, save, tcp, udp

DATAS = [
    udp(message(0x21, "0723"), 7010),
    udp(message(0x23, "07 00180000 23 0007"), 7010, reply=True),
    udp(request(0x32, "0005"), 6936, device="10.1.2.3"),
    tcp(b"GET /Index HTTP/1.1\r\n", 1, port=80),
    tcp(b"", 1, port=80, reply=True, flags="SA"),
    bytes(ETHER / IPv6(src="2001:db8::1", dst="fe80::2") / UDP(sport=9, dport=9) / b"\x01\x02\x03"),
]
# tshark says which frames each of these selects.
SHARED_LANGUAGE = """
udp
not udp and tcp.len > 0
udp or tcp and ip.src == 192.0.2.20
(udp or tcp) && !(ip.src eq 192.0.2.20)
udp.port == 7010
udp.port != 7010
udp.port !== 9
udp.port === 9
all udp.port > 7000
any udp.port lt 7000
ip.addr != 10.1.2.3
!(ip.addr == 10.1.2.3)
ip.addr == 10.0.0.0/8
ip.dst != 192.0.2.0/24
ip.dst > 192.0.2.1
ipv6.addr == fe80::/10
ipv6.src == 2001:0db8:0::1
udp.port in {9, 6000..7000}
udp and udp.dstport not in {9, 7010}
ip.dst in {10.0.0.0/8, 192.0.2.1}
udp.srcport > udp.dstport
udp.srcport == udp.dstport + 32990
udp.length * 2 >= 48
udp.length % 2 == 1
tcp.flags & 0x02
tcp.flags & 0x12 == 0x12
tcp.flags.syn == 1
tcp.flags.syn
frame.len ge 0x40 and frame.len le 0132
frame.time_relative > 0.0025
frame contains "Index"
frame contains 45:4d:44
tcp.payload matches "^get /[a-z]+"
udp.payload[0:2] == 00:21
udp.payload[1] == 0x23
udp.payload[0-2] == "EMD"
udp.payload[-1] == 03
udp.payload[:2] == 01-02
udp.payload[1:] == 02-03
udp.payload[0,2] == 01:03
udp.payload[40:2]
ip.src[3] == 0x14
eth.src == 02-00-00-00-00-01
eth.dst[0] & 02
len(udp.payload) == 3
count(ip.addr) == 2
""".strip().splitlines()


@pytest.fixture(scope="module")
def selected():
    frames, fields = frames_of(DATAS), catalog()
    return lambda text: [f.number for f in filter(compile_filter(text, fields).matches, frames)]


def test_agrees_with_tshark(selected, tshark, tmp_path):
    path = save(tmp_path, DATAS)
    for text in SHARED_LANGUAGE:
        command = [tshark, "-nr", path, "-Y", text, "-T", "fields", "-e", "frame.number"]
        theirs = subprocess.run(command, capture_output=True, text=True, check=True).stdout
        assert selected(text) == [int(number) for number in theirs.split()], text


@pytest.mark.parametrize(
    ("text", "frames"),
    [
        ("fmod", [1, 2]),
        ("9 < udp.dstport < 7011", [1, 3]),
        ("udp.dstport not in {9, 7010}", [2, 3]),
        ("", [1, 2, 3, 4, 5, 6]),
        ('fmod.function == "Read answer"', [2]),
        ("emd820x.command == SET_PORT", [3]),
        ('emd820x.command in {"set_port" "REBOOT"}', [3]),
        ('fmod.register == "INPUTS"', [1, 2]),
        ("fmod.register != 7", []),
        ("fmod.reg.voltage > 23.5", [2]),
        ("fmod.reg.voltage in {20..25}", [2]),
        ("(fmod.reg.inputs & 4) == 4", [2]),
        ("not (fmod.reg.inputs & 8) == 8 and fmod", [1, 2]),
        ("fmod.response_to == 1 and fmod.response_time < 0.002", [2]),
        ('emd820x.password contains "cre"', [3]),
        ('upper(emd820x.password) == "SECRET"', [3]),
        ('emd820x.name matches "^emd\\d+"', [3]),
        ('emd820x.name matches "(?-i)^emd"', []),
        ('emd820x.command matches "^SET_"', [3]),
        ("emd820x.clear_password xor fmod.response_to", [2, 3]),
        ('_ws.expert.severity == "Note"', [3]),
        ('_ws.col.Info contains "OUT0,OUT2"', [3]),
        (" or ".join(f"frame.number == {n}" for n in range(6, 3000)), [6]),
    ],
    ids=lambda value: str(value)[:40],
)
def test_our_fields(selected, text, frames):
    assert selected(text) == frames


@pytest.mark.parametrize(
    ("text", "culprit", "problem"),
    [
        ("fmod.funtion == 1", "fmod.funtion", "did you mean fmod.function?"),
        ("fmod.voltage > 1", "fmod.voltage", "did you mean fmod.reg.voltage?"),
        ('fmod.function == "Reed"', '"Reed"', 'did you mean "Read"?'),
        ("ip.src = 1.2.3.4", "=", "write =="),
        ("ip.src == 1.2.3", "1.2.3", "not an IPv4 address"),
        ("udp.port == 70000", "70000", "between 0 and 65535"),
        ("udp.port ==", "", "ends too soon"),
        ("(udp", "", "parenthesis"),
        ("udp AND tcp", "AND", "write and"),
        ('frame contains "abc', '"', "does not end"),
        ('frame matches "("', '"("', "regular expression"),
        ("udp.port contains 5", "udp.port", "a number"),
        ("frame[1:0] == 1", "[1:0]", "at least 1"),
        ("ip.src == udp.port", "udp.port", "cannot be compared"),
        ("udp.port / 0 == 1", "0", "cannot take"),
        ("!" * 500 + "udp", "!" * 500 + "udp", "nested"),
    ],
    ids=lambda value: value[:20],
)
def test_mistakes_are_pointed_at(selected, text, culprit, problem):
    with pytest.raises(FilterError) as caught:
        selected(text)
    assert problem in str(caught.value)
    assert text[caught.value.start : caught.value.end] == culprit


WORDS = """
udp ip.src fmod.reg.voltage emd820x.name eth.src frame.time_delta
== != < & + / in { } ( ) .. , [1] [-2:]
1 1.5 "a" aa:bb 10.0.0.0/8 not and contains matches len any
"""


@given(
    st.lists(
        st.lists(st.sampled_from(WORDS.split()), min_size=1, max_size=6), min_size=20, max_size=20
    )
)
def test_any_filter_selects_frames_or_is_refused(selected, filters):
    for words in filters:
        try:
            assert set(selected(" ".join(words))) <= {1, 2, 3, 4, 5, 6}
        except FilterError as error:
            assert 0 <= error.start <= len(" ".join(words))
