"""Who sends to whom."""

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
        source = self._end(self.source, self.source_port)
        return source, self._end(self.destination, self.destination_port)

    def _end(self, address: str, port: int) -> str:
        if not self.transport:
            return address
        return f"[{address}]:{port}" if ":" in address else f"{address}:{port}"

    @property
    def conversation(self) -> str:
        """A name that is the same for both directions."""
        ends = " ".join(sorted(self.ends))
        return self.line or f"{self.transport} {ends} {self.network} {self.connection}"

    def reversed(self) -> "Flow":
        """The other direction."""
        return self._replace(
            source=self.destination,
            destination=self.source,
            source_port=self.destination_port,
            destination_port=self.source_port,
            is_broadcast=False,
        )
