from scapy.layers.dns import DNS
from scapy.layers.inet import fragment
from scapy.layers.l2 import Ether

from devshark.analysis.views.detail import frame_tree
from tests.dissectors.test_fmod import message
from tests.support import DEVICE, HOST, frames_of, tcp, udp

READ = message(0x21, "07")


def bytes_of(item):
    return item.buffer.data[item.start : item.end]


def fields(frame):
    items = (item for root in frame_tree(frame) for _, item in root.walk())
    return {item.definition.name: item for item in items if item.definition}


def test_each_layer_points_at_its_own_bytes():
    data = udp(READ, 7010)
    (frame,) = frames_of([data])
    layers = [data, data[:14], data[14:34], data[34:42], READ]
    assert list(map(bytes_of, frame_tree(frame))) == layers
    assert bytes_of(fields(frame)["udp.dstport"]) == (7010).to_bytes(2)
    assert fields(frame)["ip"].text.endswith(f"{HOST} → {DEVICE}")
    assert fields(frame)["ip.hdr_len"].text.endswith(": 20 bytes")


def test_a_reassembled_datagram_has_its_own_bytes():
    data = udp(READ, 7010)
    *_, last = frames_of(list(map(bytes, fragment(Ether(data), 8))))
    assert list(map(bytes_of, frame_tree(last)[-2:])) == [data[34:42], READ]


def test_flags_hang_under_their_field():
    (frame,) = frames_of([tcp(b"", 1, 80)])
    found = fields(frame)
    assert found["tcp.flags.syn"] in found["tcp.flags"].children
    assert frame_tree(frame)[-1].definition.name == "tcp"


def test_scapy_adds_only_the_layers_above():
    (frame,) = frames_of([udp(DNS(), 53) + bytes(4)])
    assert [item.title for item in frame_tree(frame)[4:]] == ["DNS"]
    assert bytes_of(frame_tree(frame, with_scapy=False)[4]) == bytes(DNS())
