"""Name the flow that a frame belongs to. Only here is it decided what a broadcast is."""

from functools import lru_cache
from socket import AF_INET6, inet_ntoa, inet_ntop

from devshark.analysis.flow import Flow

from .walk import Walk

_TO_ALL = b"\xff" * 6


def flow_of(walk: Walk) -> Flow | None:
    """By the innermost IP addresses; None if the frame has none."""
    if not walk.addresses:
        return None
    transport = walk.layers[-1].name if walk.ports else ""
    return _flow(walk.addresses, transport, walk.ports, transport == "udp" and _is_broadcast(walk))


def link_flow(walk: Walk) -> Flow | None:
    """By the link's addresses, for a protocol that runs without IP."""
    if not walk.link_destination:
        return None
    return Flow(walk.link_source.hex(":"), walk.link_destination.hex(":"))


def _is_broadcast(walk: Walk) -> bool:
    # The netmask is not on the wire, so .255 is taken for a subnet's broadcast address.
    is_ipv4 = len(walk.addresses) == 8
    return walk.link_destination == _TO_ALL or (is_ipv4 and walk.addresses[-1] == 255)


@lru_cache(4096)
def _flow(addresses: bytes, transport: str, ports: bytes, is_broadcast: bool) -> Flow:
    half = len(addresses) // 2
    source, destination = address_text(addresses[:half]), address_text(addresses[half:])
    source_port, destination_port = int.from_bytes(ports[:2]), int.from_bytes(ports[2:])
    return Flow(source, destination, transport, source_port, destination_port, is_broadcast)


def address_text(address: bytes) -> str:
    """An IPv4 or IPv6 address in its usual spelling."""
    return inet_ntoa(address) if len(address) == 4 else inet_ntop(AF_INET6, address)
