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
        return self.line or f"{self.transport} {' '.join(sorted(self.ends))}".lstrip()
