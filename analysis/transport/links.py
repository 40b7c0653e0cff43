"""Find the IP datagram in a frame, under whatever link layer."""

from typing import NamedTuple

TCP, UDP = 6, 17
IPV4, IPV6, ARP = 0x0800, 0x86DD, 0x0806
_VLANS = (0x8100, 0x88A8, 0x9100)
_PPPOE_DISCOVERY, _PPPOE_SESSION = 0x8863, 0x8864
_PPP = {0x0021: IPV4, 0x0057: IPV6}
_FAMILIES = {2: IPV4, 10: IPV6, 23: IPV6, 24: IPV6, 28: IPV6, 30: IPV6}  # each system has its own
_VERSIONS = {4: IPV4, 6: IPV6}

# Link type: its name, its header's size, and where the header has the EtherType.
_TYPED = {1: ("eth", 14, 12), 113: ("sll", 16, 14), 276: ("sll2", 20, 0)}
_LOOPBACK = (0, 108)
_RAW = (12, 14, 101, 228, 229)

_HOP_BY_HOP, _ROUTING, _FRAGMENT, _AUTHENTICATION, _DESTINATION = 0, 43, 44, 51, 60
_EXTENSIONS = (_HOP_BY_HOP, _ROUTING, _FRAGMENT, _AUTHENTICATION, _DESTINATION)

LayerList = list[tuple[str, int]]


class Fragment(NamedTuple):
    identity: int
    offset: int
    is_last: bool


class Datagram(NamedTuple):
    addresses: bytes  # the source, then the destination
    protocol: int
    start: int
    end: int  # as the header has it: beyond the data if the capture cut the frame
    fragment: Fragment | None = None


def _word(data: bytes, at: int) -> int:
    return int.from_bytes(data[at : at + 2])


def find_datagram(link_type: int, data: bytes, length: int, layers: LayerList) -> Datagram | None:
    """Appends the layers that it passes."""
    kind, at = _link(link_type, data, layers)
    while kind in _VLANS and at + 4 <= len(data):
        layers.append(("vlan", at))
        kind, at = _word(data, at + 2), at + 4
    if kind in (_PPPOE_DISCOVERY, _PPPOE_SESSION) and at + 6 <= len(data):
        layers.append(("pppoes" if kind == _PPPOE_SESSION else "pppoed", at))
        if kind == _PPPOE_SESSION and at + 8 <= len(data):
            layers.append(("ppp", at + 6))
            kind, at = _PPP.get(_word(data, at + 6), 0), at + 8
    if kind == ARP and data[at + 4 : at + 6] == b"\x06\x04" and at + 28 <= len(data):
        layers.append(("arp", at))
    if kind in (IPV4, IPV6) and at + 20 <= len(data):
        if data[at] >> 4 == 4 and kind == IPV4:
            return _ipv4(data, at, length, layers)
        if data[at] >> 4 == 6 and at + 40 <= len(data):
            layers.append(("ipv6", at))
            end = at + 40 + size if (size := _word(data, at + 4)) else length
            return skip_extensions(
                data, Datagram(data[at + 8 : at + 40], data[at + 6], at + 40, end)
            )
    return None


def _link(link_type: int, data: bytes, layers: LayerList) -> tuple[int, int]:
    if link_type in _TYPED:
        name, size, place = _TYPED[link_type]
        if len(data) >= size:
            layers.append((name, 0))
            if data[size : size + 6] == b"\xaa\xaa\x03\0\0\0" and _word(data, place) <= 1500:
                return _word(data, size + 6), size + 8  # LLC and SNAP
            return _word(data, place), size
    elif link_type in _LOOPBACK and len(data) >= 4:
        layers.append(("null", 0))
        # An address family in the capturing machine's byte order, or on some an EtherType.
        kind = _word(data, 2)
        return kind if kind > 1500 else _FAMILIES.get(data[0] or data[3], 0), 4
    elif link_type in _RAW and data:
        return _VERSIONS.get(data[0] >> 4, 0), 0
    return 0, 0


def _ipv4(data: bytes, at: int, length: int, layers: LayerList) -> Datagram | None:
    layers.append(("ip", at))
    start = at + (data[at] & 0x0F) * 4
    # With segmentation offload the length is still 0 when the frame is captured.
    end = at + size if (size := _word(data, at + 2)) else length
    if not at + 20 <= start <= end:
        return None
    flags = _word(data, at + 6)
    fragment = None
    if flags & 0x3FFF:
        fragment = Fragment(_word(data, at + 4), (flags & 0x1FFF) * 8, not flags & 0x2000)
    datagram = Datagram(data[at + 12 : at + 20], data[at + 9], start, min(end, length), fragment)
    return skip_extensions(data, datagram) if datagram.protocol == _AUTHENTICATION else datagram


def skip_extensions(data: bytes, datagram: Datagram) -> Datagram:
    addresses, kind, at, end, fragment = datagram
    while kind in _EXTENSIONS and not fragment and at + 8 <= min(end, len(data)):
        if kind == _FRAGMENT:
            size, flags = 8, _word(data, at + 2)
            if flags & 0xFFF9:
                identity = int.from_bytes(data[at + 4 : at + 8])
                fragment = Fragment(identity, flags & 0xFFF8, not flags & 1)
        else:
            size = (data[at + 1] + 2) * 4 if kind == _AUTHENTICATION else (data[at + 1] + 1) * 8
        kind, at = data[at], at + size
    return Datagram(addresses, kind, at, end, fragment)
