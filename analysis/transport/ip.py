"""IP, and the headers that it carries: ICMP, UDP and TCP."""

from .links import IPV4, IPV6
from .walk import (
    IP_PROTOCOL,
    NOWHERE,
    Fragment,
    Header,
    NotThisHeader,
    Selector,
    Slot,
    Walk,
    slot,
    word,
)

IP_PROTOCOLS = {
    1: "ICMP", 2: "IGMP", 4: "IPIP", 6: "TCP", 17: "UDP", 41: "IPv6", 47: "GRE", 50: "ESP",
    51: "AH", 58: "ICMPv6", 89: "OSPF", 103: "PIM", 112: "VRRP", 132: "SCTP",
}  # fmt: skip
TCP_FLAGS = ("fin", "syn", "reset", "push", "ack", "urg", "ece", "cwr")
IP_ADDRESSES = {"ip": slice(12, 20), "ipv6": slice(8, 40)}  # their place in the header
UDP_PORT, TCP_PORT = "udp.port", "tcp.port"


def _ipv4(walk: Walk) -> Selector | None:
    header = walk.peek(20)
    if header[0] >> 4 != 4:
        return IPV6  # some senders give it IPv4's EtherType
    size = (header[0] & 0x0F) * 4
    length = word(header, 2) or None  # with segmentation offload it is still 0 when captured
    if size < 20 or (length and length < size):
        walk.take(max(size, 20), length)
        return None
    walk.is_cut = walk.is_cut or walk.at + (length or 0) > walk.end  # as a mirror session cuts
    identification = slice(walk.at + 4, walk.at + 6)
    walk.take(size, length)
    walk.enter_ip(header[12:20], identification, header[8])
    flags = word(header, 6)
    if flags & 0x3FFF:
        walk.fragment = Fragment(word(header, 4), (flags & 0x1FFF) * 8, not flags & 0x2000)
    return IP_PROTOCOL, header[9]


def _ipv6(walk: Walk) -> Selector:
    header = walk.peek(40)
    if header[0] >> 4 != 6:
        raise NotThisHeader
    walk.take(40, 40 + word(header, 4) if word(header, 4) else None)
    walk.enter_ip(header[8:40], NOWHERE, header[7])
    return IP_PROTOCOL, header[6]


def _ipv6_options(walk: Walk) -> Selector:
    if len(walk.addresses) != 32:
        raise NotThisHeader
    header = walk.peek(8)
    walk.at += (header[1] + 1) * 8
    return IP_PROTOCOL, header[0]


def _ipv6_fragment(walk: Walk) -> Selector:
    if len(walk.addresses) != 32:
        raise NotThisHeader
    header = walk.peek(8)
    walk.at += 8
    flags = word(header, 2)
    if flags & 0xFFF9:
        walk.fragment = Fragment(int.from_bytes(header[4:]), flags & 0xFFF8, not flags & 1)
    return IP_PROTOCOL, header[0]


def _authentication(walk: Walk) -> Selector:
    header = walk.peek(8)
    walk.at += (header[1] + 2) * 4
    return IP_PROTOCOL, header[0]


def _icmp(walk: Walk) -> None:
    walk.peek(4)
    walk.take(4)


def _udp(walk: Walk) -> Selector:
    header = walk.peek(8)
    walk.take(8, word(header, 4) or None)
    walk.ports = header[:4]
    return UDP_PORT, word(header, 2)


def _tcp(walk: Walk) -> None:
    header = walk.peek(20)
    walk.take(max((header[12] >> 4) * 4, 20))
    walk.ports = header[:4]


def ip_protocols(*numbers: int) -> list[Selector]:
    return [(IP_PROTOCOL, number) for number in numbers]


def _port_slots(prefix: str) -> tuple[Slot, Slot]:
    return (
        slot(f"{prefix}.srcport", "Source port", 0, 2),
        slot(f"{prefix}.dstport", "Destination port", 2, 2),
    )


def _icmp_slots(prefix: str) -> tuple[Slot, Slot]:
    return slot(f"{prefix}.type", "Type", 0, 1), slot(f"{prefix}.code", "Code", 1, 1)


# fmt: off
IP_HEADERS = [
    Header("ip", "IPv4", "IPv4", _ipv4, [IPV4], (
        slot("ip.version", "Version", 0, 1, mask=0xF0),
        slot("ip.hdr_len", "Header length", 0, 1, scale=4, mask=0x0F),
        slot("ip.dsfield", "Differentiated services", 1, 1, hex=True),
        slot("ip.len", "Total length", 2, 2),
        slot("ip.id", "Identification", 4, 2, hex=True),
        slot("ip.flags.df", "Don't fragment", 6, 1, mask=0x40),
        slot("ip.flags.mf", "More fragments", 6, 1, mask=0x20),
        slot("ip.frag_offset", "Fragment offset, in 8 bytes", 6, 2, mask=0x1FFF),
        slot("ip.ttl", "Time to live", 8, 1),
        slot("ip.proto", "Protocol", 9, 1, labels=IP_PROTOCOLS),
        slot("ip.checksum", "Header checksum", 10, 2, hex=True),
        slot("ip.src", "Source", 12, 4, "ipv4"),
        slot("ip.dst", "Destination", 16, 4, "ipv4"),
    )),
    Header("ipv6", "IPv6", "IPv6", _ipv6, [IPV6], (
        slot("ip.version", "Version", 0, 1, mask=0xF0),
        slot("ipv6.plen", "Payload length", 4, 2),
        slot("ipv6.nxt", "Next header", 6, 1, labels=IP_PROTOCOLS),
        slot("ipv6.hlim", "Hop limit", 7, 1),
        slot("ipv6.src", "Source", 8, 16, "ipv6"),
        slot("ipv6.dst", "Destination", 24, 16, "ipv6"),
    )),
    Header("", "", "", _ipv6_options, ip_protocols(0, 43, 60)),
    Header("", "", "", _ipv6_fragment, ip_protocols(44)),
    Header("", "", "", _authentication, ip_protocols(51)),
    Header("icmp", "ICMP", "ICMP", _icmp, ip_protocols(1), _icmp_slots("icmp")),
    Header("icmpv6", "ICMPv6", "ICMPv6", _icmp, ip_protocols(58), _icmp_slots("icmpv6")),
    Header("udp", "UDP", "UDP", _udp, ip_protocols(17), (
        *_port_slots("udp"),
        slot("udp.length", "Length", 4, 2),
        slot("udp.checksum", "Checksum", 6, 2, hex=True),
    )),
    Header("tcp", "TCP", "TCP", _tcp, ip_protocols(6), (
        *_port_slots("tcp"),
        slot("tcp.seq_raw", "Sequence number", 4, 4),
        slot("tcp.ack_raw", "Acknowledgment number", 8, 4),
        slot("tcp.hdr_len", "Header length", 12, 1, scale=4, mask=0xF0),
        slot("tcp.flags", "Flags", 12, 2, hex=True, mask=0x0FFF),
        *(slot(f"tcp.flags.{flag}", flag.upper(), 13, 1, mask=1 << bit)
          for bit, flag in enumerate(TCP_FLAGS)),
        slot("tcp.window_size_value", "Window", 14, 2),
        slot("tcp.checksum", "Checksum", 16, 2, hex=True),
    )),
]
# fmt: on
