"""The fields of the lower layers, under Wireshark's names."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from devshark.analysis.frame import Frame
from devshark.dissectors.compiler.ir import Field, Kind
from devshark.dissectors.runtime.functions import FUNCTIONS

IP_PROTOCOLS = {
    1: "ICMP", 2: "IGMP", 4: "IPIP", 6: "TCP", 17: "UDP", 41: "IPv6", 47: "GRE", 50: "ESP",
    51: "AH", 58: "ICMPv6", 89: "OSPF", 103: "PIM", 112: "VRRP", 132: "SCTP",
}  # fmt: skip
ETHER_TYPES = {
    0x0800: "IPv4", 0x0806: "ARP", 0x8100: "VLAN", 0x86DD: "IPv6", 0x8809: "LACP", 0x8847: "MPLS",
    0x8863: "PPPoED", 0x8864: "PPPoES", 0x888E: "EAPOL", 0x8892: "PROFINET", 0x88A4: "EtherCAT",
    0x88A8: "QinQ", 0x88B8: "GOOSE", 0x88CC: "LLDP", 0x88F7: "PTP",
}  # fmt: skip
TCP_FLAGS = ("fin", "syn", "reset", "push", "ack", "urg", "ece", "cwr")
SERIAL_EVENTS = {0: "control lines", 1: "host to device", 2: "device to host", 5: "lost data"}


class Slot(NamedTuple):
    """A field at a fixed place in its header."""

    field: Field
    offset: int
    scale: int = 1

    def read(self, data: bytes, start: int) -> Any:
        octets = data[start + self.offset : start + self.offset + self.field.size]
        if self.field.kind != "uint":
            return FUNCTIONS[self.field.kind](octets)
        mask = self.field.mask
        value = int.from_bytes(octets)
        return ((value & mask) // (mask & -mask) if mask else value) * self.scale


class Header(NamedTuple):
    title: str
    column: str
    size: Callable[[bytes, int], int]
    slots: tuple[Slot, ...]


def _slot(
    name: str, title: str, offset: int, size: int, kind: Kind = "uint", scale: int = 1, **more: Any
) -> Slot:
    labels = tuple(more.pop("labels", {}).items())
    return Slot(Field(name, title, kind, size, labels=labels, **more), offset, scale)


def _fixed(size: int) -> Callable[[bytes, int], int]:
    return lambda data, start: size


def _ether_type(name: str, offset: int) -> Slot:
    return _slot(name, "Type", offset, 2, hex=True, labels=ETHER_TYPES)


def _ports(prefix: str) -> tuple[Slot, Slot]:
    return (
        _slot(f"{prefix}.srcport", "Source port", 0, 2),
        _slot(f"{prefix}.dstport", "Destination port", 2, 2),
    )


def _icmp(prefix: str, name: str) -> Header:
    slots = (_slot(f"{prefix}.type", "Type", 0, 1), _slot(f"{prefix}.code", "Code", 1, 1))
    return Header(name, name, _fixed(4), slots)


_PPPOE = (
    _slot("pppoe.code", "Code", 1, 1, hex=True),
    _slot("pppoe.session_id", "Session ID", 2, 2, hex=True),
    _slot("pppoe.payload_length", "Payload length", 4, 2),
)

# fmt: off
HEADERS = {
    "eth": Header("Ethernet", "Ethernet", _fixed(14), (
        _slot("eth.dst", "Destination", 0, 6, "mac"),
        _slot("eth.src", "Source", 6, 6, "mac"),
        _ether_type("eth.type", 12),
    )),
    "sll": Header("Linux cooked capture", "SLL", _fixed(16), (
        _slot("sll.pkttype", "Packet type", 0, 2),
        _slot("sll.hatype", "Link-layer address type", 2, 2),
        _ether_type("sll.etype", 14),
    )),
    "sll2": Header("Linux cooked capture v2", "SLL", _fixed(20), (
        _ether_type("sll.etype", 0),
        _slot("sll.ifindex", "Interface index", 4, 4),
        _slot("sll.hatype", "Link-layer address type", 8, 2),
        _slot("sll.pkttype", "Packet type", 10, 1),
    )),
    "null": Header("Loopback", "Loopback", _fixed(4), ()),
    "vlan": Header("802.1Q VLAN", "VLAN", _fixed(4), (
        _slot("vlan.priority", "Priority", 0, 2, mask=0xE000),
        _slot("vlan.id", "ID", 0, 2, mask=0x0FFF),
        _ether_type("vlan.etype", 2),
    )),
    "pppoed": Header("PPPoE discovery", "PPPoED", _fixed(6), _PPPOE),
    "pppoes": Header("PPPoE session", "PPPoES", _fixed(6), _PPPOE),
    "ppp": Header("PPP", "PPP", _fixed(2), (_slot("ppp.protocol", "Protocol", 0, 2, hex=True),)),
    "arp": Header("ARP", "ARP", _fixed(28), (
        _slot("arp.opcode", "Operation", 6, 2, labels={1: "request", 2: "reply"}),
        _slot("arp.src.hw_mac", "Sender MAC address", 8, 6, "mac"),
        _slot("arp.src.proto_ipv4", "Sender IP address", 14, 4, "ipv4"),
        _slot("arp.dst.hw_mac", "Target MAC address", 18, 6, "mac"),
        _slot("arp.dst.proto_ipv4", "Target IP address", 24, 4, "ipv4"),
    )),
    "ip": Header("IPv4", "IPv4", lambda data, start: max((data[start] & 15) * 4, 20), (
        _slot("ip.version", "Version", 0, 1, mask=0xF0),
        _slot("ip.hdr_len", "Header length", 0, 1, scale=4, mask=0x0F),
        _slot("ip.dsfield", "Differentiated services", 1, 1, hex=True),
        _slot("ip.len", "Total length", 2, 2),
        _slot("ip.id", "Identification", 4, 2, hex=True),
        _slot("ip.flags.df", "Don't fragment", 6, 1, mask=0x40),
        _slot("ip.flags.mf", "More fragments", 6, 1, mask=0x20),
        _slot("ip.frag_offset", "Fragment offset, in 8 bytes", 6, 2, mask=0x1FFF),
        _slot("ip.ttl", "Time to live", 8, 1),
        _slot("ip.proto", "Protocol", 9, 1, labels=IP_PROTOCOLS),
        _slot("ip.checksum", "Header checksum", 10, 2, hex=True),
        _slot("ip.src", "Source", 12, 4, "ipv4"),
        _slot("ip.dst", "Destination", 16, 4, "ipv4"),
    )),
    "ipv6": Header("IPv6", "IPv6", _fixed(40), (
        _slot("ip.version", "Version", 0, 1, mask=0xF0),
        _slot("ipv6.plen", "Payload length", 4, 2),
        _slot("ipv6.nxt", "Next header", 6, 1, labels=IP_PROTOCOLS),
        _slot("ipv6.hlim", "Hop limit", 7, 1),
        _slot("ipv6.src", "Source", 8, 16, "ipv6"),
        _slot("ipv6.dst", "Destination", 24, 16, "ipv6"),
    )),
    "icmp": _icmp("icmp", "ICMP"),
    "icmpv6": _icmp("icmpv6", "ICMPv6"),
    "udp": Header("UDP", "UDP", _fixed(8), (
        *_ports("udp"),
        _slot("udp.length", "Length", 4, 2),
        _slot("udp.checksum", "Checksum", 6, 2, hex=True),
    )),
    "tcp": Header("TCP", "TCP", lambda data, start: max((data[start + 12] >> 4) * 4, 20), (
        *_ports("tcp"),
        _slot("tcp.seq_raw", "Sequence number", 4, 4),
        _slot("tcp.ack_raw", "Acknowledgment number", 8, 4),
        _slot("tcp.hdr_len", "Header length", 12, 1, scale=4, mask=0xF0),
        _slot("tcp.flags", "Flags", 12, 2, hex=True, mask=0x0FFF),
        *(_slot(f"tcp.flags.{flag}", flag.upper(), 13, 1, mask=1 << bit)
          for bit, flag in enumerate(TCP_FLAGS)),
        _slot("tcp.window_size_value", "Window", 14, 2),
        _slot("tcp.checksum", "Checksum", 16, 2, hex=True),
    )),
    "rtacser": Header("Serial record", "Serial", _fixed(12), (
        _slot("rtacser.eventtype", "Event", 8, 1, hex=True, labels=SERIAL_EVENTS),
        *(_slot(f"rtacser.{line}", line.upper(), 9, 1, mask=1 << bit)
          for bit, line in enumerate(("cts", "dcd", "dsr", "rts", "dtr", "ring"))),
    )),
}
# fmt: on


def all_bytes(frame: Frame) -> bytes:
    """What the offsets of the frame's layers refer to."""
    return frame.data + frame.reassembled


def starts(frame: Frame, layer: str) -> Iterator[int]:
    return (start for name, start in frame.layers if name == layer)


def datagram_end(frame: Frame) -> int:
    """Where the IP payload ends on the wire; what follows is the link's padding."""
    _, data, length, _ = frame.record
    length = max(length, len(data))
    if frame.reassembled:
        return len(data) + len(frame.reassembled)
    for name, start in frame.layers:
        if name == "ip" and (size := data[start + 2] << 8 | data[start + 3]):
            return min(start + size, length)
        if name == "ipv6" and (size := data[start + 4] << 8 | data[start + 5]):
            return start + 40 + size
    return length


def payload_span(frame: Frame) -> tuple[int, int]:
    """What lies above the frame's last known layer."""
    if not frame.layers:
        return 0, len(frame.data)
    (name, start), data = frame.layers[-1], all_bytes(frame)
    end = datagram_end(frame)
    if name == "udp" and (size := int.from_bytes(data[start + 4 : start + 6])):
        end = min(end, start + size)
    start += HEADERS[name].size(data, start)
    return start, start if name == "arp" else max(start, end)


def payload(frame: Frame) -> bytes:
    return all_bytes(frame)[slice(*payload_span(frame))]
