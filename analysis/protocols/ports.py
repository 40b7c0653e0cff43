"""Which protocol a port carries: by default, or as the user says with -d."""

import re
from collections.abc import Iterable, Sequence

from devshark.dissectors.compiler.loaded import Protocol

_RULE = re.compile(r"(udp|tcp)\.port\s*==?\s*(\d{1,5})(?:([-:])(\d{1,5}))?\s*,\s*(\S+)", re.ASCII)


class UsageError(ValueError):
    """The user asked for something that cannot be. The message says what would work."""


def protocol_named(name: str, protocols: Sequence[Protocol]) -> Protocol:
    for protocol in protocols:
        if name.lower() in (protocol.prefix, protocol.name.lower()):
            return protocol
    for protocol in protocols:  # a request and a reply layer are one protocol
        if any(field.name == name.lower() for field in protocol.fields if field.kind == "protocol"):
            return protocol
    choices = ", ".join(protocol.prefix for protocol in protocols)
    raise UsageError(f"no protocol {name!r}; choose from {choices}")


class Ports:
    def __init__(self, protocols: Sequence[Protocol], rules: Iterable[str] = ()) -> None:
        self.anywhere = [p for p in protocols if p.layout.signature and not p.layout.baud]
        self.usual = {("udp", port): p for p in protocols for port in p.layout.udp_ports}
        self.usual |= {("tcp", port): p for p in protocols for port in p.layout.tcp_ports}
        self.on_ethernet = {code: p for p in protocols for code in p.layout.ether_types}
        self.on_ip = {code: p for p in protocols for code in p.layout.ip_protocols}
        self.chosen: dict[tuple[str, int], Protocol] = {}
        for rule in rules:
            if not (match := _RULE.fullmatch(rule.strip())):
                raise UsageError(f"cannot read {rule!r}; write it like udp.port==7011,fmod")
            transport, first, joiner, second, name = match.groups()
            low = high = int(first)
            if joiner:  # as in tshark: 8000-8003 is a range, and 8000:4 a count
                high = int(second) if joiner == "-" else low + int(second) - 1
            if not low <= high <= 65535:
                raise UsageError(f"{rule!r} names no port between 0 and 65535")
            protocol = protocol_named(name, protocols)
            self.chosen |= {(transport, port): protocol for port in range(low, high + 1)}

    def candidates(self, transport: str, one: int, other: int) -> list[tuple[Protocol, int]]:
        """Each protocol that the ports suggest, with its port. The lower port goes first."""
        return [
            (table[transport, port], port)
            for table in (self.chosen, self.usual)
            for port in sorted((one, other))
            if (transport, port) in table
        ]
