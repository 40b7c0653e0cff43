"""Framings and checksums that users declare, against independent libraries and in Wireshark."""

import json
import zlib
from itertools import cycle
from random import Random

import pynmea2
import pytest
import sliplib
from cobs import cobs
from crccheck.crc import ALLCRCCLASSES, Crc16X25
from hypothesis import given
from hypothesis import strategies as st

from devshark.dissectors.runtime.serial_framers import FlagFramer
from devshark.dissectors.toolkit import Cobs, Slip
from devshark.dissectors.toolkit.catalogue import checksum_kind
from tests.generate import flipped
from tests.lua.conftest import wireshark  # noqa: F401
from tests.support import output, run, save, serial_records

HEAD = "from scapy.fields import *\nfrom devshark.dissectors.toolkit import *\n"
BINARY = """
class Mine(Layer):
    protocol = Protocol("mine", "Mine", baud=9600, framing={0})
    codings = [{0}]
    fields_desc = [ByteField("kind", 0), Trailer(Checksum({1}("crc", None), "{2}"))]
    summary_line = "kind {{kind}}"
"""
STX = """
class Mine(Layer):
    protocol = Protocol("mine", "Mine", baud=9600, framing=Delimited(b"\\2", b"\\3", tail=1))
    fields_desc = [
        ByteField("stx", 2), ByteField("kind", 0), Trailer(ByteField("etx", 3)),
        Trailer(Checksum(XByteField("crc", None), "xor8", start=1)),
    ]
"""
NMEA = """
FRAME = Delimited(b"$", b"\\r\\n")
class Mine(Layer):
    protocol = Protocol("mine", "Mine", baud=4800, framing=FRAME)
    codings = [FRAME]
    fields_desc = [
        Separated("sentence", "GPGGA"),
        Trailer(ByteField("star", 42)), Trailer(Checksum(HexDigits("crc", None), "xor8", stop=-1)),
    ]
class Fix(Layer):
    fields_desc = [
        Separated("kind", 0, kind="int"), Separated("depth", 0.0, kind="float"),
        Separated("unit", "M", last=True),
    ]
bind_when(Mine, Fix, this.sentence == "GPDPT")
"""


def with_crc32(data):
    return data + zlib.crc32(data).to_bytes(4, "little")


def hdlc(data):
    data += Crc16X25.calc(data).to_bytes(2, "little")
    escaped = (bytes([0x7D, b ^ 0x20] if b in (0x7D, 0x7E) or b < 32 else [b]) for b in data)
    return b"\x7e" + b"".join(escaped) + b"\x7e"


def stx(data):
    body, check = (
        data[:1].replace(b"\2", b"").replace(b"\3", b"") + data[1:].hex().encode() + b"\3",
        0,
    )
    for byte in body:
        check ^= byte
    return b"\2" + body + bytes([check])


def nmea(data):
    fields = (str(data[0]), "" if data[0] % 2 else "-2.5", "M")
    return pynmea2.DPT("GP", "DPT", fields).render(newline=True).encode()


PLUGINS = {
    "slip": (
        BINARY.format("Slip()", "XLEIntField", "CRC-32"),
        lambda d: sliplib.encode(with_crc32(d)).strip(b"\xc0") + b"\xc0",
    ),
    "cobs": (
        BINARY.format("Cobs()", "XLEIntField", "CRC-32"),
        lambda d: cobs.encode(with_crc32(d)) + b"\0",
    ),
    "hdlc": (BINARY.format("Hdlc()", "XLEShortField", "CRC-16/X-25"), hdlc),
    "stx": (STX, stx),
    "nmea": (NMEA, nmea),
}
KINDS = [0xC0, 0xDB, 0x7E, 0x7D, 0, 7, 255, 36]


def line(folder, name, damage):
    source, encode = PLUGINS[name]
    (folder / "mine.py").write_text(HEAD + source)
    random, reads = Random(name), []
    stream = b"".join(
        damage(encode(bytes([kind]) + random.randbytes(random.choice([0, 9, 300]))), random)
        for kind in KINDS * 3
    )
    while stream:
        reads.append((2, stream[: (size := random.randint(1, 40))]))
        stream = stream[size:]
    return save(folder, serial_records(reads), link_type=250), "--plugin", folder / "mine.py"


@pytest.mark.parametrize("name", PLUGINS)
def test_what_a_library_writes_is_read(tmp_path, name):
    given = line(tmp_path, name, lambda data, _: data)
    frames = [each["fields"] for each in json.loads(output("pcap", *given, "-T", "json"))]
    found = {
        key: [v for f in frames for v in f.get(f"mine.{key}", [])]
        for key in ("kind", "crc.status", "noise", "depth")
    }
    depths = [-2.5] * 12 if name == "nmea" else []
    assert found == {"kind": KINDS * 3, "crc.status": [1] * 24, "noise": [], "depth": depths}


@pytest.mark.parametrize(
    ("name", "wireshark"), list(zip(PLUGINS, cycle(["system", "4.4"]))), indirect=["wireshark"]
)
def test_wireshark_agrees_also_on_damage(wireshark, tmp_path, name):  # noqa: F811
    def damage(data, random):
        return random.choice([data, data, flipped(data, random), data[:-3], data[3:]])

    wireshark.assert_agrees(*line(tmp_path, name, damage), "--protocol", "mine")


POLLED = """
class Mine(Layer):
    protocol = Protocol(
        "mine", "Mine", baud=9600,
        framing=by_checksum(
            4, 4 + peek(1), header=2, plausible=peek(0) == 7,
            awaited=when(may_be_from_device, 4 + peek(1), 0),
        ),
    )
    fields_desc = [
        ByteField("unit", 7), ByteField("count", 0),
        Trailer(Checksum(XLEShortField("crc", None), "CRC-16/X-25")),
    ]
"""


def test_a_reply_that_begins_like_a_whole_request_is_awaited(wireshark, tmp_path):  # noqa: F811
    def with_crc(data):
        return data + Crc16X25.calc(data).to_bytes(2, "little")

    request = with_crc(b"\7\6")
    reply = with_crc(request + b"abcd")
    reads = [(1, request), (2, reply), (1, request), (2, reply[:5]), (2, reply[5:])]
    reads += [(1, request), (2, b"\xff\7"), (2, reply[:4]), (2, reply[4:])]
    (tmp_path / "mine.py").write_text(HEAD + POLLED)
    path = save(tmp_path, serial_records(reads), link_type=250)
    given = (path, "--plugin", tmp_path / "mine.py", "--protocol", "mine")
    crcs = output("pcap", *given, "-Y", "frame.number <= 5", "-T", "fields", "-e", "mine.crc")
    wanted = [int.from_bytes(one[-2:], "little") for one in (request, reply) * 2]
    assert list(map(int, crcs.split())) == wanted
    wireshark.assert_agrees(*given)


@given(
    st.binary(max_size=20)
    | st.sampled_from([b"x" * n + end for n in (253, 254, 255, 508) for end in (b"", b"\0")])
)
def test_slip_and_cobs_write_what_the_libraries_do(data):
    assert Cobs().encode(data) == cobs.encode(data) + b"\0"
    assert Slip().encode(data).strip(b"\xc0") == sliplib.encode(data).strip(b"\xc0")
    assert [coding.decode(coding.encode(data)) for coding in (Cobs(), Slip())] == [(data, "")] * 2


@pytest.mark.parametrize(
    ("stream", "noise"), [(b"ab~~~~cd~", [(0, b"ab"), (5, b"~cd")]), (b"ab~", [(0, b"ab")])]
)
def test_noise_keeps_its_place_before_idle_flags(stream, noise):
    framer = FlagFramer(lambda _: False, lambda _: False, b"~")
    assert [(one.start, one.data) for one in framer.feed(stream) + framer.finish()] == noise


CRCS = [entry for entry in ALLCRCCLASSES if entry.width() <= 32]


def test_every_crc_of_the_catalogue():
    data = Random(1).randbytes(40)
    for entry in CRCS:
        crc = checksum_kind(entry._names[0])
        assert (crc(b"123456789"), crc(data)) == (entry.check_result(), entry.calc(data))


def test_every_crc_in_lua(wireshark, tmp_path):  # noqa: F811
    derived = (
        f"Derived('c{n}', call('crc', rest, *{tuple(checksum_kind(entry._names[0]))}), 'C', 'uint')"
        for n, entry in enumerate(CRCS)
    )
    (tmp_path / "mine.py").write_text(
        f"{HEAD}class Mine(Layer):\n    protocol = Protocol('mine', 'Mine', baud=9600)\n"
        f"    derived = [{', '.join(derived)}]\n"
    )
    path = save(tmp_path, serial_records([(1, Random(1).randbytes(9))]), link_type=250)
    wireshark.assert_agrees(path, "--plugin", tmp_path / "mine.py", "--protocol", "mine")


@pytest.mark.parametrize(
    ("framing", "field", "cause"),
    [
        ("Stuffed(b'\\xc0', b'\\xc0')", "None", "use Slip()"),
        ("counted(2, when(wire == 1, 8, peek(1)))", "None", "cannot use `wire`"),
        ("counted(2, this.kind)", "None", "cannot use `this`"),
        ("counted(2, peek(2))", "None", "past its header"),
        ("by_checksum(8)", "None", "a field with a Checksum"),
        ("Delimited('$', '\\n')", "None", "are bytes"),
        ("Slip()", "None", "`codings`"),
        ("Slip", "None", "needs its parentheses"),
        ("lines()", "Checksum(ShortField('crc', None), 'CRC-32')", "wider"),
        ("lines()", "Checksum(ShortField('crc', None), 'CRC-16/MODBOS')", "CRC-16/MODBUS"),
        ("lines()", "Checksum(ShortField('crc', None), Crc(16, 0x18005))", "top bit"),
    ],
)
def test_a_declaration_that_cannot_work_is_refused(tmp_path, framing, field, cause):
    (tmp_path / "mine.py").write_text(
        f"{HEAD}class Mine(Layer):\n"
        f"    protocol = Protocol('mine', 'Mine', baud=9600, framing={framing})\n"
        f"    fields_desc = [ByteField('kind', 0), {field} or ByteField('other', 0)]\n"
    )
    result = run("fields", "--plugin", tmp_path / "mine.py")
    assert (result.returncode, result.stderr.count("\n")) == (2, 1) and cause in result.stderr
