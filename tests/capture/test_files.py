import gzip
import struct
import subprocess

import pytest

from devshark.capture import byte_reader
from devshark.capture.byte_reader import ByteReader
from devshark.capture.files import read_capture
from devshark.capture.outputs import OutputFile
from devshark.capture.records import CaptureError, Interface, Record
from devshark.capture.writer import CaptureWriter
from tests.support import START, field_flags, output, pcap, tshark_output, udp

FRAMES = [udp(b"x" * size, 9) for size in (1, 2, 3, 40)]


def block(order, kind, body):
    body += bytes(-len(body) % 4)
    size = struct.pack(order + "I", len(body) + 12)
    return struct.pack(order + "I", kind) + size + body + size


def section(order):
    return block(order, 0x0A0D0D0A, struct.pack(order + "IHHq", 0x1A2B3C4D, 1, 0, -1))


def interface(order, link_type=1, resolution=None, offset=None):
    options = b"" if resolution is None else struct.pack(order + "HHB3x", 9, 1, resolution)
    options += b"" if offset is None else struct.pack(order + "HHq", 14, 8, offset)
    return block(order, 1, struct.pack(order + "HHI", link_type, 0, 0) + options)


def packet(order, data, ticks=0, number=0):
    head = struct.pack(order + "5I", number, *divmod(ticks, 2**32), len(data), len(data))
    return block(order, 6, head + data)


def mixed_pcapng():
    parts = []
    for order in "<>":
        parts += [
            section(order),
            interface(order),
            interface(order, 101, resolution=9),
            interface(order, resolution=0x8A),
            packet(order, FRAMES[0], START * 10**6 + 5),
            block(order, 4, bytes(4)),  # names
            packet(order, FRAMES[1][14:], START * 10**9 + 7, 1),
            block(order, 5, bytes(12)),  # statistics
            packet(order, FRAMES[2], START * 1024 + 512, 2),
            block(
                order, 2, struct.pack(order + "HH4I", 0, 0, 1, 2, 45, 45) + FRAMES[2]
            ),  # obsolete
            block(order, 0x80000001, b"unknown"),
            block(order, 0xBAD, struct.pack(order + "I", 32473) + b"custom"),
            block(order, 3, struct.pack(order + "I", 82) + FRAMES[3]),  # simple
        ]
    return b"".join(parts)


def read(tmp_path, data):
    """The records, and the error that ends them."""
    (tmp_path / "file").write_bytes(data)
    records = []
    try:
        for batch in read_capture(ByteReader(str(tmp_path / "file"))):
            records += batch
    except CaptureError as error:
        return records, str(error)
    return records, None


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize(
    ("magic", "extra", "unit"),
    [(0xA1B2C3D4, b"", 1000), (0xA1B23C4D, b"", 1), (0xA1B2CD34, bytes(8), 1000)],
)
def test_every_kind_of_pcap(tmp_path, order, magic, extra, unit):
    records, error = read(tmp_path, pcap(FRAMES, order=order, magic=magic, extra=extra))
    assert ([record.data for record in records], error) == (FRAMES, None)
    assert records[1][0] == START * 10**9 + 1000 * unit


def test_pcapng_has_tsharks_frames(tmp_path, tshark):
    (path := tmp_path / "mixed.pcap").write_bytes(mixed_pcapng())
    flags = field_flags(["frame.number", "udp.length", "ip.src"])
    assert output("pcap", path, *flags) == tshark_output(tshark, path, *flags)
    flags = ["-Y", "udp.length < 20", *field_flags(["frame.time_epoch"])]
    assert output("pcap", path, *flags) == tshark_output(tshark, path, *flags)


def test_an_interfaces_time_offset(tmp_path):
    records, _ = read(
        tmp_path, section("<") + interface("<", offset=100) + packet("<", b"a", 10**6)
    )
    assert records[0][0] == 101 * 10**9


@pytest.mark.parametrize("data", [pcap(FRAMES), mixed_pcapng()], ids=["pcap", "pcapng"])
class TestAnyFormat:
    def test_the_size_of_reads_changes_nothing(self, tmp_path, monkeypatch, data):
        whole = [record[:3] for record in read(tmp_path, data)[0]]
        for size in (1, 7, 61):
            monkeypatch.setattr(byte_reader, "CHUNK", size)
            for form in (data, gzip.compress(data[:50]) + gzip.compress(data[50:])):
                records, error = read(tmp_path, form)
                assert ([record[:3] for record in records], error) == (whole, None)

    def test_from_a_pipe(self, data):
        listed = output("pcap", "-", input=data)
        assert listed.count(b"UDP") >= 4
        assert output("pcap", "-", input=gzip.compress(data)) == listed

    def test_cut_anywhere_keeps_the_whole_frames(self, tmp_path, data):
        whole = [record.data for record in read(tmp_path, data)[0]]
        for size in range(2, len(data)):
            records, error = read(tmp_path, data[:size])
            assert [record.data for record in records] == whole[: len(records)]
            assert error is None or "cut short" in error
        records, error = read(tmp_path, data[:-1])
        assert len(records) == len(whole) - 1
        assert error.endswith(f"at offset {len(data) - (98 if len(whole) == 4 else 100)}")


def test_cut_and_damaged_gzip_keep_what_unpacks(tmp_path):
    packed = gzip.compress(pcap(FRAMES), compresslevel=0)
    records, error = read(tmp_path, packed[:-20])
    assert len(records) == 3 and "cut short" in error
    records, error = read(tmp_path, packed[:-8] + bytes(8))
    assert len(records) == 4 and "damaged gzip" in error


START_OF_FILE = section("<") + interface("<") + packet("<", b"first")


@pytest.mark.parametrize(
    ("damage", "problem"),
    [
        (struct.pack("<III", 6, 8, 0), "a block claims 8 bytes"),
        (struct.pack("<III", 6, 2**31, 0), "a block claims 2147483648 bytes"),
        (packet("<", b"abcd")[:-4] + bytes(4), "two lengths differ"),
        (packet("<", b"abcd", number=3), "undescribed interface 3"),
        (block("<", 6, struct.pack("<5I", 0, 0, 0, 99, 99)), "a packet of 99 bytes"),
    ],
)
def test_a_damaged_block_is_named_with_its_offset(tmp_path, damage, problem):
    records, error = read(tmp_path, START_OF_FILE + damage)
    assert len(records) == 1
    assert problem in error and error.endswith(f"at offset {len(START_OF_FILE)}")


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"", "empty"),
        (b"hello", "not a pcap"),
        (b"PK\3\4..", "zip"),
        (pcap([]) + b"\xff" * 16, "a record claims"),
    ],
)
def test_other_files_name_their_cause(tmp_path, data, cause):
    assert cause in read(tmp_path, data)[1]


def test_tshark_reads_what_is_written(tmp_path, tshark):
    ethernet, raw = Interface(1, "eth0"), Interface(101, "tun0")
    with CaptureWriter(OutputFile(str(tmp_path / "out"))) as writer:
        writer.write(
            [Record(START * 10**9 + 1, FRAMES[0], 99, ethernet), Record(5, FRAMES[1][14:], 30, raw)]
        )
    flags = field_flags(["frame.time_epoch", "frame.len", "frame.interface_name", "udp.length"])
    expected = f"{START}.000000001\t99\teth0\t9\n0.000000005\t30\ttun0\t10\n"
    assert tshark_output(tshark, tmp_path / "out", *flags) == expected
    assert subprocess.run(["capinfos", tmp_path / "out"], capture_output=True).returncode == 0
