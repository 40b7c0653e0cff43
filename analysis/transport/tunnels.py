"""Tunnels, mirror sessions, and the other wrappings in which traffic reaches a capture."""

import struct

from .ip import UDP_PORT, ip_protocols
from .links import ETHERNET_FRAME, IPV4, PPP, bare_ip, ether_types, link_types
from .walk import ETHER_TYPE, LINK_TYPE, Header, NotThisHeader, Selector, Walk, slot, word
from .wireless import WLAN_FRAME

ERSPAN_2, ERSPAN_3 = (ETHER_TYPE, 0x88BE), (ETHER_TYPE, 0x22EB)
MPLS = (ETHER_TYPE, 0x8847)
_IN_GRE = {0x6558: ETHERNET_FRAME, 0x880B: PPP}
_IN_TZSP = {1: ETHERNET_FRAME, 18: WLAN_FRAME}
_TZSP_PADDING, _TZSP_END = 0, 1
_L2TP_IS_CONTROL, _L2TP_HAS_LENGTH = 0x8000, 0x4000
_L2TP_HAS_SEQUENCE, _L2TP_HAS_OFFSET = 0x0800, 0x0200
GRE_HAS_CHECKSUM = 0x8000
_GRE_HAS_ROUTING, _GRE_HAS_KEY, _GRE_HAS_SEQUENCE, _GRE_HAS_ACK = 0x4000, 0x2000, 0x1000, 0x0080


def _gre(walk: Walk) -> Selector | None:
    header = walk.peek(4)
    flags, protocol = word(header, 0), word(header, 2)
    options = flags & (GRE_HAS_CHECKSUM | _GRE_HAS_KEY | _GRE_HAS_SEQUENCE | _GRE_HAS_ACK)
    walk.take(4 + 4 * options.bit_count())
    if flags & _GRE_HAS_ROUTING:
        return None
    if (ETHER_TYPE, protocol) == ERSPAN_2 and not flags & _GRE_HAS_SEQUENCE:
        return ETHERNET_FRAME  # type I has no header of its own
    return _IN_GRE.get(protocol, (ETHER_TYPE, protocol))


def _erspan(walk: Walk) -> Selector | None:
    version = walk.peek(8)[0] >> 4
    if version == 1:  # type II
        walk.take(8)
        return ETHERNET_FRAME
    if version != 2:
        raise NotThisHeader
    last = word(walk.peek(12), 10)
    walk.take(20 if last & 1 else 12)  # the switch's own subheader may follow
    return {0: ETHERNET_FRAME, 2: IPV4}.get(last >> 10 & 0x1F)


def _vxlan(walk: Walk) -> Selector:
    if not walk.peek(8 + 14)[0] & 0x08:
        raise NotThisHeader
    walk.take(8)
    return ETHERNET_FRAME


def _tzsp(walk: Walk) -> Selector | None:
    header, size = walk.peek(4), 4
    if header[0] != 1 or header[1] > 1:  # the version; and a received or a sent packet
        raise NotThisHeader
    while (tag := walk.byte(size)) != _TZSP_END:
        size += 1 if tag == _TZSP_PADDING else 2 + walk.byte(size + 1)
    walk.take(size + 1)
    return _IN_TZSP.get(word(header, 2))


def _l2tp(walk: Walk) -> Selector:
    flags = word(walk.peek(6), 0)
    if flags & _L2TP_IS_CONTROL or flags & 0x0F != 2:  # the version
        raise NotThisHeader
    size = 6 + (2 if flags & _L2TP_HAS_LENGTH else 0) + (4 if flags & _L2TP_HAS_SEQUENCE else 0)
    if flags & _L2TP_HAS_OFFSET:
        size += 2 + word(walk.peek(size + 2), size)
    walk.take(size)
    return PPP


def _mpls(walk: Walk) -> Selector | None:
    is_last = walk.peek(4)[2] & 1
    walk.take(4)
    if not is_last:
        return MPLS
    if walk.byte(0) >> 4 == 0:  # the control word of an Ethernet pseudowire
        walk.at += 4
        return ETHERNET_FRAME
    return bare_ip(walk)


def _hsr(walk: Walk) -> Selector:
    header = walk.peek(6)
    walk.take(6)
    walk.vantage += bytes([header[0] >> 4])  # each frame travels both ways round the ring
    return ETHER_TYPE, word(header, 4)


def _pktap(walk: Walk) -> Selector:
    header = walk.peek(40)
    size, kind, link_type = struct.unpack_from("<III", header)
    if size < 40 or kind != 1:
        raise NotThisHeader
    walk.take(size)
    walk.vantage += header[12:40]  # the interface's name, and the direction
    return LINK_TYPE, link_type


# fmt: off
TUNNEL_HEADERS = [
    Header("gre", "GRE", "GRE", _gre, ip_protocols(47), (
        slot("gre.proto", "Protocol type", 2, 2, hex=True),
    )),
    Header("erspan", "ERSPAN", "ERSPAN", _erspan, [ERSPAN_2, ERSPAN_3], (
        slot("erspan.version", "Version", 0, 2, mask=0xF000),
        slot("erspan.vlan", "VLAN", 0, 2, mask=0x0FFF),
        slot("erspan.spanid", "Session", 2, 2, mask=0x03FF),
    )),
    Header("vxlan", "VXLAN", "VXLAN", _vxlan, [(UDP_PORT, 4789), (UDP_PORT, 8472)], (
        slot("vxlan.vni", "Network identifier", 4, 3),
    )),
    Header("tzsp", "TZSP", "TZSP", _tzsp, [(UDP_PORT, 37008)], (
        slot("tzsp.encap", "Encapsulation", 2, 2),
    )),
    Header("l2tp", "L2TP", "L2TP", _l2tp, [(UDP_PORT, 1701)]),
    Header("mpls", "MPLS", "MPLS", _mpls, [MPLS, (ETHER_TYPE, 0x8848)], (
        slot("mpls.label", "Label", 0, 4, mask=0xFFFFF000),
        slot("mpls.bottom", "Bottom of the stack", 0, 4, mask=0x100),
        slot("mpls.ttl", "Time to live", 3, 1),
    )),
    Header("hsr", "HSR", "HSR", _hsr, ether_types(0x892F), (
        slot("hsr.laneid", "Lane", 0, 2, mask=0x1000),
        slot("hsr.sequence_nr", "Sequence number", 2, 2),
    )),
    # Apple's own tcpdump writes it as link type 149.
    Header("pktap", "PKTAP", "PKTAP", _pktap, link_types(258, 149)),
    Header("", "", "", bare_ip, ip_protocols(4, 41)),
]
# fmt: on
