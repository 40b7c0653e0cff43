"""One packet seen twice is a copy. The same bytes sent twice are not."""

import pytest
from scapy.layers.inet import IP, UDP, fragment
from scapy.layers.l2 import Dot1Q, Ether

from tests.scene import Scene, emd_reply, emd_request, fmod, read_voltage


def rebuilt(packet):
    del packet[IP].chksum
    return bytes(packet)


def routed(data):
    packet = Ether(data)
    packet.src, packet.ttl = "02:00:00:00:00:fe", packet.ttl - 1
    return rebuilt(packet)


def tagged(data):
    packet = Ether(data)
    return bytes(Ether(src=packet.src, dst=packet.dst) / Dot1Q(vlan=7) / packet.payload)


def before_offload(data):
    packet = Ether(data)
    packet[IP].payload.chksum = 0x1234
    return bytes(packet)


# What becomes of the copy: its bytes, its delay and its interface.
COPIES = {
    "mirror port": (bytes, 0.00002, 0),
    "two interfaces": (bytes, 0.001, 1),
    "router": (routed, 0.001, 0),
    "tagged on one side": (tagged, 0.0005, 0),
    "checksum offload": (before_offload, 0.0001, 1),
}


def doubled(scene, kind):
    alter, delay, interface = COPIES[kind]

    def with_copy(old):
        data = alter(old.data)
        return [old, old._replace(time=old.time + delay, data=data, length=len(data),
                                  interface=interface)]  # fmt: skip

    return scene.change(with_copy)


def copies(scene):
    return {frame.number: frame.duplicate_of for frame in scene.frames() if frame.duplicate_of}


@pytest.mark.parametrize("numbered", [True, False])
@pytest.mark.parametrize("kind", COPIES)
def test_a_healthy_device_seen_twice_is_healthy(kind, numbered):
    scene = Scene(numbered).polls(3)
    scene.connect().polls(2)
    count = len(scene.packets)
    doubled(scene, kind)
    assert copies(scene) == {2 * n: 2 * n - 1 for n in range(1, count + 1)}
    assert len(scene.summaries()) == 10
    assert scene.problems() == set()
    assert scene.finding("capture.duplicates")["count"] == count


@pytest.mark.parametrize("numbered", [True, False])
@pytest.mark.parametrize("kind", [None, *COPIES])
def test_a_retry_stays_a_retry(kind, numbered):
    scene = Scene(numbered)
    scene.udp(read_voltage())
    scene.udp(read_voltage(), after=0.02)
    scene.polls(1)
    assert (doubled(scene, kind) if kind else scene).finding("fmod.retry")["count"] == 1


def test_a_fast_poll_with_a_constant_identification_is_no_copy():
    scene = Scene(numbered=False)
    for _ in range(5):
        scene.udp(emd_request(0x33), 6936, after=0.00005)
        scene.udp(emd_reply(0x33), 6936, reply=True, after=0.00005)
    assert copies(scene) == {}
    assert scene.pairs() == {2: 1, 4: 3, 6: 5, 8: 7, 10: 9}


def test_machines_that_are_alike_on_two_vlans_are_no_copies():
    scene = Scene(numbered=False)
    for vlan in (10, 20):
        scene.udp(read_voltage(), vlan=vlan, after=0.0001)
    assert copies(scene) == {}


def test_fragments_seen_twice_give_one_message():
    scene = Scene()
    link = scene.ip()
    for part in fragment(link[IP] / UDP(sport=40000, dport=7010) / fmod(0x21, "07" * 40), 24):
        scene.add(Ether(src=link.src, dst=link.dst) / part)
    assert len(doubled(scene, "mirror port").summaries()) == 1
