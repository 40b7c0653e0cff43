"""The addresses and ports of many frames at once."""

import zlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from devshark.analysis.protocols.ports import Ports
from devshark.analysis.transport.flows import flow_of
from devshark.analysis.transport.headers import FOUND_AT, walk_on
from devshark.analysis.transport.ip import IP_ADDRESSES, UDP_PORT
from devshark.analysis.transport.links import ARP, IPV4, LONGEST_802_3, VLAN_TYPES
from devshark.analysis.transport.walk import ETHER_TYPE, IP_PROTOCOL, Walk, word
from devshark.capture.bulk import Column, NotInBulk, RecordColumns, numbers_at, read_in_bulk
from devshark.capture.records import ETHERNET, CaptureError, Record
from devshark.capture.streams import ByteReader

Mask = NDArray[np.bool_]
TCP, UDP = 6, 17
_COOKED, _COOKED_V2 = 113, 276
_LINKS = {ETHERNET: (12, 14), _COOKED: (14, 16), _COOKED_V2: (0, 20)}  # the type's place; the size
_SNAP = 0xAAAA
_NO_TUNNELS = [(IP_PROTOCOL, number) for number in (1, TCP, UDP, 58)]


@dataclass
class FrameColumns:
    """A chunk of frames. The usual ones are read as columns, and the others are walked.

    An address is a number of 32 bits, and 0 where there is none. Two IPv6 addresses can get the
    same number. That joins two groups, which does no harm.
    """

    records: RecordColumns
    first: int  # the number of its first frame
    previous: int  # the time of the frame before that
    source: Column
    destination: Column
    transport: Column  # TCP, UDP or 0
    source_port: Column
    destination_port: Column
    payload: Column  # where that of UDP begins in the data
    payload_end: Column
    tcp_flags: Column  # 0 unless it is a usual frame with a sound header
    may_be_broadcast: Mask
    is_unusual: Mask
    is_opaque: Mask  # the columns do not tell all: it is a fragment, or is in a tunnel
    joined: list[tuple[int, int]]  # the pair around a tunnel, with the one inside

    @property
    def pairs(self) -> Column:
        """The two addresses as one number, which is the same for both directions."""
        lower = np.minimum(self.source, self.destination)
        pairs: Column = lower << 32 | np.maximum(self.source, self.destination)
        return pairs

    def is_on_port(self, transport: int, numbers: Sequence[int]) -> Mask:
        either = np.isin(self.source_port, numbers) | np.isin(self.destination_port, numbers)
        mask: Mask = either & (self.transport == transport)
        return mask


def ends_of(pair: int) -> tuple[int, int]:
    return pair >> 32 & 0xFFFFFFFF, pair & 0xFFFFFFFF


def frame_columns(
    paths: Sequence[str],
    ports: Ports,
    on_error: Callable[[CaptureError], None],
) -> Iterator[FrameColumns]:
    """Raises NotInBulk for whatever the short cuts are not made for."""
    first, previous = 1, 0
    for path in paths:
        try:
            for count, records in enumerate(read_in_bulk(ByteReader(path))):
                if records.times.min() <= 0 or (not count and records.times[0] < previous):
                    raise NotInBulk
                yield _columns(records, first, previous or int(records.times[0]), ports)
                first, previous = first + len(records.times), int(records.times[-1])
        except CaptureError as error:
            on_error(error)


def _codes(table: str, ports: Ports | None = None) -> list[int]:
    """Those that lead to a lower layer. With `ports`, those that lead to a protocol."""
    return [code for name, code in (ports.usual if ports else FOUND_AT) if name == table]


def _columns(records: RecordColumns, first: int, previous: int, ports: Ports) -> FrameColumns:
    def read(places: Column, size: int) -> Column:
        return numbers_at(records.data, places, f">u{size}")

    link_types = np.array([one.link_type for one in records.interfaces])[records.interface_of]
    starts, stops = records.starts, records.starts + records.sizes
    type_at, at = starts.copy(), starts.copy()
    for link_type in {one.link_type for one in records.interfaces}:
        is_of_type = link_types == link_type
        if link_type not in _LINKS and is_of_type.any():
            raise NotInBulk
        place, size = _LINKS.get(link_type, (0, 0))
        type_at, at = type_at + is_of_type * place, at + is_of_type * size
    ether_type = read(type_at, 2)
    for _ in range(2):
        if (is_tagged := np.isin(ether_type, VLAN_TYPES)).any():
            ether_type, at = np.where(is_tagged, read(at + 2, 2), ether_type), at + 4 * is_tagged

    start, protocol, both_ports = read(at, 4), read(at + 9, 1), read(at + 20, 4)
    is_tcp, is_udp, destination_port = protocol == TCP, protocol == UDP, both_ports & 0xFFFF
    is_usual = (ether_type == IPV4[1]) & (start >> 24 == 0x45) & (read(at + 6, 2) & 0x3FFF == 0)
    is_usual &= is_tcp | (is_udp & ~np.isin(destination_port, _codes(UDP_PORT)))
    ip_length, header_end = start & 0xFFFF, at + np.where(is_tcp, 40, 28)
    end = np.where(ip_length > 0, np.minimum(at + ip_length, stops), stops)
    is_usual &= header_end <= end
    udp_length, tcp_word = read(at + 24, 2), read(at + 32, 2)
    end = np.where(udp_length > 0, np.minimum(at + 20 + udp_length, end), end)

    leads_on = np.isin(ether_type, [*_codes(ETHER_TYPE), *_codes(ETHER_TYPE, ports)])
    leads_on &= ether_type != ARP[1]
    leads_on |= (ether_type <= LONGEST_802_3) & (read(at, 2) == _SNAP)
    destination = read(at + 16, 4) * is_usual
    to_group = (link_types != ETHERNET) | (read(starts, 1) & 1 == 1)
    if (link_types != ETHERNET).any():  # a cooked header says what kind of packet it is
        kind = read(starts + np.where(link_types == _COOKED, 1, 10), 1)
        to_group &= (link_types == ETHERNET) | (kind == 1) | (kind == 2)
    columns = FrameColumns(
        records, first, previous, read(at + 12, 4) * is_usual, destination, protocol * is_usual,
        both_ports >> 16, destination_port, header_end, end,
        (tcp_word & 0xFF) * (is_usual & is_tcp & (tcp_word >> 12 >= 5)),
        is_usual & is_udp & (to_group | (destination & 0xFF == 0xFF)),
        leads_on & ~is_usual, np.zeros(len(starts), bool), [],
    )  # fmt: skip
    unusual = np.flatnonzero(columns.is_unusual)
    for place, record in zip(unusual.tolist(), records.records(unusual), strict=True):
        _fill_in(columns, place, record, ports)
    return columns


def _numbers(addresses: bytes) -> tuple[int, int]:
    half = len(addresses) // 2
    to_number = int.from_bytes if half <= 4 else zlib.crc32
    return to_number(addresses[:half]), to_number(addresses[half:])


def _pair(addresses: bytes) -> int:
    lower, higher = sorted(_numbers(addresses))
    return int.from_bytes(lower.to_bytes(4) + higher.to_bytes(4), signed=True)


def _fill_in(columns: FrameColumns, place: int, record: Record, ports: Ports) -> None:
    """From the plain walk of an unusual frame."""
    walk, start = walk_on(Walk(record), ports.is_bound), int(columns.records.starts[place])
    flow, both_ports = flow_of(walk), walk.ports
    transport = {"tcp": TCP, "udp": UDP}.get(flow.transport, 0) if flow else 0
    if walk.fragment:
        if walk.next not in _NO_TUNNELS or not walk.next:
            raise NotInBulk  # only the whole datagram shows which addresses are inside
        transport = walk.next[1] if walk.next[1] in (TCP, UDP) and not walk.fragment.offset else 0
        both_ports = record.data[walk.at : walk.at + 4].ljust(4, b"\0")
        if transport == UDP and (UDP_PORT, word(both_ports, 2)) in FOUND_AT:
            raise NotInBulk
    columns.source[place], columns.destination[place] = _numbers(walk.addresses)
    columns.transport[place] = transport
    if transport:
        columns.source_port[place] = word(both_ports, 0)
        columns.destination_port[place] = word(both_ports, 2)
        columns.payload[place] = start + walk.at
        columns.payload_end[place] = start + min(walk.end, len(record.data))
    is_to_all = walk.is_to_all or walk.addresses.endswith(b"\xff")
    columns.may_be_broadcast[place] = is_to_all and (transport == UDP or walk.fragment is not None)
    every = [
        record.data[layer.start :][IP_ADDRESSES[layer.name]]
        for layer in walk.layers
        if layer.name in IP_ADDRESSES
    ]
    is_bare_message = not transport and walk.next is not None and ports.is_bound(walk.next)
    is_tunnel = every not in ([], [walk.addresses])
    columns.is_opaque[place] = bool(walk.fragment) or is_tunnel or is_bare_message
    if is_tunnel:
        columns.joined += [(_pair(outer), _pair(walk.addresses)) for outer in every]
