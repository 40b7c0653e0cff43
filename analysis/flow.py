"""Who sends to whom."""

from functools import lru_cache
from typing import NamedTuple


class Flow(NamedTuple):
    """One direction between two addresses, and between two ports if there is a transport.

    On a serial line the addresses are "host" and "device", or "?" where one wire carries both.
    """

    source: str
    destination: str
    transport: str = ""  # "udp" or "tcp"
    source_port: int = 0
    destination_port: int = 0
    is_broadcast: bool = False  # anyone may answer
    network: str = ""  # such as "VLAN 10": the same addresses can be in use on several
    connection: int = 0  # counts the TCP connections on the protocols' ports, from 1
    server_port: int = 0  # if the connection's SYN has shown it
    line: str = ""  # tells a serial line from the others; "" on a network

    @property
    def ends(self) -> tuple[str, str]:
        """The source and the destination, each with its port."""
        return _ends(self)

    @property
    def conversation(self) -> str:
        """A name that is the same for both directions."""
        return _conversation(self)

    def reversed(self) -> "Flow":
        """The other direction."""
        return _reversed(self)


# A capture has few flows, and these are asked for with each of its frames.


@lru_cache(4096)
def _ends(flow: Flow) -> tuple[str, str]:
    def end(address: str, port: int) -> str:
        if not flow.transport:
            return address
        return f"[{address}]:{port}" if ":" in address else f"{address}:{port}"

    return end(flow.source, flow.source_port), end(flow.destination, flow.destination_port)


@lru_cache(4096)
def _conversation(flow: Flow) -> str:
    ends = " ".join(sorted(flow.ends))
    return flow.line or f"{flow.transport} {ends} {flow.network} {flow.connection}"


@lru_cache(4096)
def _reversed(flow: Flow) -> Flow:
    return flow._replace(
        source=flow.destination,
        destination=flow.source,
        source_port=flow.destination_port,
        destination_port=flow.source_port,
        is_broadcast=False,
    )
