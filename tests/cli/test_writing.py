"""What -w keeps, and what it never does."""

import shutil
import struct
import subprocess

import pytest
from scapy.layers.inet import IP, UDP, fragment
from scapy.layers.l2 import Ether

from tests.conftest import missing
from tests.scene import Scene, block, fmod, option, voltage
from tests.support import ANALYZE, field_flags, output, run, tshark_output


def test_comments_flags_and_drop_counters_are_kept(tmp_path, tshark):
    scene = Scene().polls(2)
    options = option(1, b"Relais klemmt \x1b[2J") + option(1, b"second")
    options += option(2, struct.pack("<I", 2)) + option(4, struct.pack("<Q", 3))
    scene.packets[1] = scene.packets[1]._replace(options=options)
    scene.tail = block(5, bytes(12) + option(5, struct.pack("<Q", 7)) + bytes(4))
    path, copy = scene.save(tmp_path), tmp_path / "copy.pcapng"
    output("pcap", path, "-w", copy)
    flags = field_flags(["frame.comment", "frame.packet_flags", "frame.drop_count"])
    assert "second\t0x00000002\t3" in tshark_output(tshark, copy, *flags)
    assert tshark_output(tshark, copy, *flags) == tshark_output(tshark, path, *flags)
    assert "it dropped 7 packets" in output("report", copy)
    shown = output("pcap", copy, "-Y", 'frame.comment contains "klemmt"', *flags)
    assert shown.count("\n") == 1 and "\x1b" not in shown


def test_every_segment_and_fragment_of_a_selected_message_is_written(tmp_path):
    scene = Scene()
    connection = scene.connect()
    connection.send(voltage()[:4], reply=True)
    scene.udp(b"between", 9)
    connection.send(voltage()[4:], reply=True)
    link = scene.ip(reply=True)
    whole = link[IP] / UDP(sport=7010, dport=40000) / fmod(0x23, "07 00180000" * 5)
    for part in fragment(whole, 16):
        scene.add(Ether(src=link.src, dst=link.dst) / part)
    path, copy = scene.save(tmp_path), tmp_path / "copy.pcapng"
    output("pcap", path, "-Y", "fmod.reg.voltage", "-w", copy)
    assert output("pcap", copy, *field_flags(["fmod.length"])).split("\n") == [
        "", "5", "", "", "25", "",
    ]  # fmt: skip


@pytest.mark.parametrize("by_standard_input", [True, False])
def test_the_input_is_never_overwritten(tmp_path, by_standard_input):
    path = Scene().polls().save(tmp_path)
    before = path.read_bytes()
    (link := tmp_path / "link").hardlink_to(path)
    with path.open("rb") as given:
        result = run("pcap", "-" if by_standard_input else path, "-w", link, stdin=given)
    assert result.returncode != 0 and result.stderr.count("\n") == 1
    assert path.read_bytes() == before


@pytest.mark.parametrize("packer", ["gzip", "zstd", "lz4"])
def test_packed_files_are_read(tmp_path, packer):
    program = shutil.which(packer) or missing(packer)
    path = Scene().polls(200).save(tmp_path)
    packed = subprocess.check_output([program, "-c", path])
    (tmp_path / "packed").write_bytes(packed)
    assert output("pcap", tmp_path / "packed") == output("pcap", path)
    assert subprocess.check_output([ANALYZE, "pcap", "-"], input=packed * 2).count(b"\n") == 800
    (tmp_path / "cut").write_bytes(packed[:-20])
    result = run("pcap", tmp_path / "cut")
    assert result.returncode == 1 and result.stderr.count("\n") == 1
