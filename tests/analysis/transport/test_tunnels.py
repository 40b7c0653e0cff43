"""A mirrored or wireless capture says what the plain one does. tshark checks each wrapping."""

import struct

import pytest
from scapy.layers.inet import IP, UDP
from scapy.layers.inet6 import IPv6
from scapy.layers.l2 import GRE, Ether

from devshark.analysis.views.detail import frame_tree
from devshark.analysis.views.rows import rows
from tests.scene import Scene, emd_reply, emd_request, read_voltage
from tests.support import field_flags, frames_of, output, tshark_output

LINK = Ether(src="02:00:00:00:00:aa", dst="02:00:00:00:00:bb")
OUTER = LINK / IP(src="198.51.100.1", dst="198.51.100.2")
SNAP = bytes.fromhex("aaaa03 000000")
RADIOTAP = bytes.fromhex("0000 1100 03000000 0000000000000000 00")  # with a timer and flags


def ethernet(ether_type, data):
    return bytes(LINK)[:12] + ether_type.to_bytes(2) + data


def wlan(frame, kind=0x08, flags=0x01, qos=b""):
    addresses = b"\2\0\0\0\0\xcc" + frame[6:12] + frame[:6]
    return bytes([kind, flags, 0, 0]) + addresses + bytes(2) + qos + SNAP + frame[12:]


def pktap(frame):
    return struct.pack("<III24s", 108, 1, 1, b"en0").ljust(108, b"\0") + frame


def hsr(frame):
    return frame[:12] + struct.pack(">HHH", 0x892F, len(frame) - 8, 1) + frame[12:]


OUTER6 = LINK / IPv6(src="2001:db8::1", dst="2001:db8::2")
VXLAN = UDP(sport=50000, dport=4789) / (b"\x08" + bytes(7))
ERSPAN = GRE(proto=0x88BE, seqnum_present=1) / (b"\x10" + bytes(7))
L2TP = UDP(sport=1701, dport=1701) / bytes.fromhex("0202 0001 0002 0001 00 ff03 0021")
WRAPPINGS = {
    "gre": (1, lambda f: OUTER / GRE(proto=0x0800) / f[14:]),
    "gre, options": (1, lambda f: OUTER / GRE(proto=0x6558, chksum_present=1, key_present=1) / f),
    "erspan 1": (1, lambda f: OUTER / GRE(proto=0x88BE) / f),
    "erspan 2": (1, lambda f: OUTER / ERSPAN / f),
    "erspan 3": (1, lambda f: OUTER / GRE(proto=0x22EB) / (b"\x20" + bytes(11) + f)),
    "vxlan": (1, lambda f: OUTER / VXLAN / f),
    "vxlan on ipv6": (1, lambda f: OUTER6 / VXLAN / f),
    "tzsp": (1, lambda f: OUTER / UDP(sport=50000, dport=37008) / (b"\1\0\0\1\0\x0a\1\x30\1" + f)),
    "mpls": (1, lambda f: ethernet(0x8847, bytes.fromhex("00010040 00011140") + f[14:])),
    "l2tp": (1, lambda f: OUTER / L2TP / f[14:]),
    "hsr": (1, hsr),
    "802.11": (105, wlan),
    "radiotap": (127, lambda f: RADIOTAP + wlan(f, 0x88, qos=bytes(2))),
    "ppp": (9, lambda f: b"\xff\x03\0\x21" + f[14:]),
    "ppp, compressed": (9, lambda f: b"\x21" + f[14:]),
    "pktap": (258, pktap),
}  # fmt: skip


def faults():
    scene = Scene().polls(2)
    scene.udp(read_voltage(9), after=0.1)
    scene.udp(read_voltage(9), after=0.5)
    scene.udp(emd_request(0x33), 6936, device="192.0.2.21")
    scene.udp(emd_reply(0x33), 6936, True, device="192.0.2.21")
    scene.connect().polls(1)
    return scene


@pytest.mark.parametrize("name", WRAPPINGS)
def test_the_findings_are_those_of_the_plain_capture(name, tmp_path, tshark):
    link_type, wrapping = WRAPPINGS[name]
    plain, wrapped = faults(), faults().wrap(wrapping, link_type)
    assert {"fmod.retry", "fmod.no_reply"} <= plain.problems()
    assert wrapped.summaries() == plain.summaries()
    assert wrapped.report()["findings"] == plain.report()["findings"]
    path, flags = wrapped.save(tmp_path), field_flags(["ip.src", "udp.dstport", "tcp.len"])
    assert output("pcap", path, *flags) == tshark_output(tshark, path, *flags)


@pytest.mark.parametrize("name", WRAPPINGS)
def test_a_wrapping_cut_anywhere_is_still_listed(name):
    link_type, wrapping = WRAPPINGS[name]
    data = bytes(wrapping(faults().packets[0].data))
    for frame in frames_of([data[:size] for size in range(len(data))], link_type):
        assert len(rows(frame)) == 1
        assert frame_tree(frame, with_scapy=False)[0].end == len(frame.data)


def test_an_encrypted_frame_is_not_opened():
    scene = faults().wrap(lambda frame: wlan(frame, flags=0x41), 105)
    assert scene.summaries() == []
    assert "encrypted" in scene.finding("capture.nothing_decoded")["detail"]


def test_tunnels_without_end_are_left():
    data = faults().packets[0].data
    for _ in range(50):
        data = bytes(OUTER / GRE(proto=0x6558) / data)
    (frame,) = frames_of([data])
    assert frame.messages == [] and len(frame.layers) <= 33
