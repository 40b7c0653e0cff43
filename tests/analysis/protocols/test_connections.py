"""Which connection a segment belongs to, who its server is, and which of its bytes are data."""

import pytest
from scapy.layers.dns import DNS, DNSQR

from tests.scene import EVERYONE, Connection, Scene, emd_request, read_voltage, voltage

POLL = ["Read VOLTAGE", "Read answer VOLTAGE=24.0 V"]
TLS_HELLO = bytes.fromhex("160301 0031 01 00002d 0303") + bytes(43)
MODBUS = bytes.fromhex("0001 0000 0006 01 03 0000 0002")


@pytest.mark.parametrize("host_port", [7152, 8000, 8004])
@pytest.mark.parametrize("has_syn", [True, False])
def test_the_hosts_own_port_does_not_matter(host_port, has_syn):
    scene = Scene()
    opened = scene.connect if has_syn else lambda **how: Connection(scene, **how)
    opened(host_port=host_port).polls(2)
    assert scene.summaries() == POLL * 2
    assert [device["name"] for device in scene.report()["devices"]] == ["192.0.2.20"]


@pytest.mark.parametrize("host_port", [7152, 8000, 8010])
@pytest.mark.parametrize("has_syn", [True, False])
@pytest.mark.parametrize(("port", "data"), [(443, TLS_HELLO), (802, MODBUS), (80, b"GET / H")])
def test_other_protocols_from_our_tcp_ports_are_not_claimed(host_port, has_syn, port, data):
    scene = Scene()
    opened = scene.connect if has_syn else lambda **how: Connection(scene, **how)
    connection = opened(port=port, host_port=host_port)
    connection.send(data)
    connection.send(bytes([1, 2, 3, 4, 5]) * 4, reply=True)
    assert (scene.summaries(), scene.report()["devices"]) == ([], [])


def dns_from_our_ports(port=53):
    scene = Scene()
    for host_port in (6936, 7010, 7151):
        for number in (0x0021, 0x0301, 0x0400, 0x1234):
            query = DNS(id=number, qd=DNSQR(qname="plc1.example"))
            scene.udp(bytes(query), port, host_port=host_port)
            query.qr = 1
            scene.udp(bytes(query), port, reply=True, host_port=host_port)
    return scene


@pytest.mark.parametrize("port", [53, 5300])
def test_dns_from_our_udp_ports_is_not_claimed(port):
    assert dns_from_our_ports(port).summaries() == []


def test_a_message_with_its_checksum_is_claimed_whatever_the_other_port():
    assert Scene().polls(1, host_port=53).summaries() == POLL


@pytest.mark.parametrize("ending", ["FA", "R", None])
def test_a_reconnect_with_the_same_sequence_numbers_is_a_new_connection(ending):
    scene = Scene()
    for _ in range(2):
        connection = scene.connect().polls(2)
        if ending:
            connection.send(flags=ending)
        scene.now += 5
    assert scene.summaries() == POLL * 4
    assert scene.problems() == set()


@pytest.mark.parametrize("has_syn", [True, False])
def test_a_keep_alive_is_no_data(has_syn):
    scene = Scene()
    connection = scene.connect() if has_syn else Connection(scene)
    for _ in range(2):
        connection.send(b"\xee", flags="A", back=1, after=2)
        connection.send(flags="A", reply=True)
        connection.polls(1)
    assert (scene.summaries(), scene.problems()) == (POLL * 2, set())


def test_a_window_probe_is_no_data():
    scene = Scene()
    connection = scene.connect().polls(1)
    connection.send(flags="A", reply=True, window=0)
    for _ in range(3):
        connection.send(b"\xee", flags="A", lost=True, after=1)
        connection.send(flags="A", reply=True, window=0)
    connection.send(flags="A", reply=True)
    connection.polls(1)
    assert (scene.summaries(), scene.problems()) == (POLL * 2, set())


def two_vlans():
    scene = Scene()
    scene.udp(read_voltage(), vlan=10)
    scene.udp(read_voltage(), vlan=20)
    scene.udp(voltage(), reply=True, vlan=10)
    scene.udp(voltage(), reply=True, vlan=20)
    return scene


def test_one_address_on_two_vlans_is_two_devices():
    scene = two_vlans()
    assert (scene.pairs(), scene.problems()) == ({3: 1, 4: 2}, set())
    assert len(scene.report()["devices"]) == 2


def test_a_tag_on_one_direction_only_is_one_network():
    scene = Scene()
    for number in range(2):
        scene.udp(read_voltage(number), vlan=10)
        scene.udp(voltage(number), reply=True)
    assert (scene.pairs(), len(scene.report()["devices"])) == ({2: 1, 4: 3}, 1)


@pytest.mark.parametrize(
    ("address", "mac", "is_broadcast"),
    [("10.0.0.255", "02:00:00:00:00:02", False), ("10.0.0.127", EVERYONE, True)],
)
def test_the_link_says_what_a_broadcast_is(address, mac, is_broadcast):
    scene = Scene()
    scene.udp(emd_request(0x33), 6936, device=address, mac=mac)
    assert scene.frames()[0].flow.is_broadcast is is_broadcast
