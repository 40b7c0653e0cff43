"""Other traffic. Scapy builds it, and tshark has to give each frame the same name."""

import pytest
from scapy.contrib import lldp
from scapy.layers.dhcp import BOOTP, DHCP
from scapy.layers.dns import DNS, DNSQR, DNSRR
from scapy.layers.ntp import NTPHeader

from devshark.analysis.views.detail import frame_tree
from devshark.analysis.views.rows import frame_row
from devshark.analysis.views.stream_text import StreamText
from tests.scene import Scene
from tests.support import ETHER, frames_of, output, save, tcp, tshark_output, udp

MAC = bytes.fromhex("020000000007")
QUESTION = DNSQR(qname="pump.example")
ADDRESS = DNSRR(rrname="pump.example", rdata="192.0.2.7")


def dhcp(kind, *options, **bootp):
    return BOOTP(chaddr=MAC, **bootp) / DHCP(options=[("message-type", kind), *options, "end"])


NEIGHBOUR = (
    ETHER
    / lldp.LLDPDUChassisID(subtype=4, id="02:00:00:00:00:07")
    / lldp.LLDPDUPortID(subtype=5, id=b"ge-3")
    / lldp.LLDPDUTimeToLive(ttl=120)
    / lldp.LLDPDUSystemName(system_name=b"hall\x1b")
    / lldp.LLDPDUEndOfLLDPDU()
)
CASES = [
    ("dhcp", udp(dhcp("discover", ("hostname", b"pump")), 67, host_port=68),
     "Discover from 02:00:00:00:00:07 (pump)"),
    ("dhcp", udp(dhcp("ack", ("lease_time", 60), op=2, yiaddr="192.0.2.7"), 68, host_port=67),
     "ACK 192.0.2.7 to 02:00:00:00:00:07, for 60 s"),
    ("dns", udp(DNS(qd=QUESTION), 53), "Query A pump.example"),
    ("dns", udp(DNS(qr=1, qd=QUESTION, an=ADDRESS).compress(), 53, reply=True),
     "Response A pump.example: A 192.0.2.7"),
    ("dns", udp(DNS(qr=1, rcode=3, qd=QUESTION), 53, reply=True),
     "Response A pump.example: no such name"),
    ("mdns", udp(DNS(qr=1, qd=[], an=ADDRESS), 5353, host_port=5353),
     "Response: pump.example A 192.0.2.7"),
    ("ntp", udp(NTPHeader(mode=4, stratum=2, sent=3_908_988_800), 123, reply=True),
     "Version 4, server, stratum 2, 2023-11-14 22:13:20 UTC"),
    ("ntp", udp(NTPHeader(mode=4, leap=3, stratum=16), 123, reply=True),
     "Version 4, server, not synchronized"),
    ("lldp", bytes(NEIGHBOUR), r"hall\x1b, port ge-3"),
    ("http", tcp(b"GET /set?password=valve42 HTTP/1.1\r\nHost: a\r\n\r\n", 1, port=80),
     "GET /set?… HTTP/1.1"),
]  # fmt: skip


@pytest.mark.parametrize(("name", "data", "summary"), CASES, ids=[case[2] for case in CASES])
def test_summaries(name, data, summary):
    (frame,) = frames_of([data])
    assert frame_row(frame)[2:4] == (name.upper(), summary)


def test_a_name_selects_the_frames_that_tshark_selects(tshark, tmp_path):
    path = save(tmp_path, [data for _, data, _ in CASES])
    stacks = tshark_output(tshark, path, "-T", "fields", "-e", "frame.protocols").split()
    for name in {name for name, _, _ in CASES}:
        theirs = [str(n) for n, stack in enumerate(stacks, 1) if name in stack.split(":")]
        assert output("pcap", path, "-Y", name, "-e", "frame.number").split() == theirs != []


@pytest.mark.parametrize("port", [53, 67, 123, 5353])
def test_a_port_alone_names_nothing(port):
    loop = bytes.fromhex("ff00 0000 0001 0000 0000 0000 c00c")  # as DNS, a name that never ends
    frames = frames_of([udp(b"\xff\xff", port), udp(loop, port)])
    assert [frame_row(frame).protocol for frame in frames] == ["UDP", "UDP"]


def test_no_cut_of_any_of_them_raises():
    datas = [data[:size] for _, data, _ in CASES for size in range(14, len(data), 3)]
    assert all(frame_row(frame).summary.isprintable() for frame in frames_of(datas))


def test_scapys_values_are_shown_as_text():
    (frame,) = frames_of([CASES[3][1]])
    lines = [item.text for root in frame_tree(frame) for _, item in root.walk()]
    assert "qname: pump.example." in lines and not any("b'" in line for line in lines)


def test_a_stream_as_text_has_each_byte_once_and_in_order():
    scene = Scene()
    connection = scene.connect(port=23)
    connection.send(b"login: ", reply=True)
    connection.send(b"ro", seen=False)
    connection.send(b"ot\r\n")
    connection.send(b"ro", back=6)
    connection.send(b"ot\r\n", back=4, after=0.3)
    connection.send(b"lost", reply=True, seen=False)
    connection.send(b"\x1b[2J", reply=True)
    text = StreamText()
    lines = [line for frame in scene.frames() for line in text.add(frame)] + [*text.finish()]
    assert [(line.is_answer, line.text) for line in lines] == [
        (True, "login: "), (False, "ro"), (False, "ot"),
        (True, "[4 bytes not captured]"), (True, r"\x1b[2J"),
    ]  # fmt: skip
