"""Tell the wires of another tool's serial log apart, by what is said on them."""

from collections import deque
from itertools import islice
from typing import NamedTuple

from devshark.capture.logs.buses import packets
from devshark.capture.logs.types import DEVICE, HOST, Chunk, Transaction
from devshark.capture.notices import Warn, skipped
from devshark.dissectors.compiler.framings import Lines
from devshark.dissectors.compiler.loaded import LoadedProtocol
from devshark.dissectors.compiler.needs import FINDINGS_ONLY
from devshark.dissectors.runtime.decoding import Context
from devshark.dissectors.runtime.definitions import Role, Wire

from .evidence import Read, evidence_for
from .lookout import look_ahead
from .setup import Setup

_SAMPLE = 2000  # chunks that are enough to tell who asks
_WIRES = {HOST: Wire.TO_DEVICE, DEVICE: Wire.FROM_DEVICE}
_SOUNDS_LIKE_DEVICE = ("rx", "<")


class _Traffic(NamedTuple):
    """What one wire carries."""

    protocol: LoadedProtocol | None
    from_host: int  # messages
    from_device: int


class ContentWiring:
    """The Wiring that inputs.wires asks for."""

    def __init__(self, setup: Setup) -> None:
        self.setup = setup

    def protocol(self) -> str:
        chosen = self.setup.serial_protocols
        return chosen[0].prefix if len(chosen) == 1 else ""

    def on_bus(self, transactions: list[Transaction], warn: Warn) -> tuple[str, list[Chunk]] | None:
        for protocol in self.setup.serial_protocols or self.setup.protocols:
            if bus := protocol.layout.bus:
                # Some analyzers give the address with the read/write bit.
                addresses = (bus.i2c_address, 2 * bus.i2c_address, 2 * bus.i2c_address + 1)
                ours = [one for one in transactions if one.address in addresses]
                chunks = list(packets(ours or transactions, bus.master_is_host))
                reads = [Read(_WIRES[chunk.wire], chunk.data) for chunk in chunks[:_SAMPLE]]
                if ours and (others := len(transactions) - len(ours)):
                    warn(skipped(f"{others} transfers to other I2C addresses are left out"))
                if ours or self.setup.serial_protocols or evidence_for(protocol, reads).is_enough:
                    return protocol.prefix, chunks
        return None

    def is_known_line(self, line: bytes) -> bool:
        of_text = (p for p in self.setup.protocols if isinstance(p.layout.framing, Lines))
        return any(protocol.signature(line) for protocol in of_text)

    def hosts_wire(self, chunks: list[Chunk], names: list[str]) -> str:
        def likeness(name: str) -> tuple[bool, bool, bool]:
            protocol, from_host, from_device = self._traffic(chunks, name)
            # Packets without framing look alike in both directions.
            asks = from_host > from_device and not (protocol and protocol.is_per_record)
            return not from_device, asks, name.lower() not in _SOUNDS_LIKE_DEVICE

        return max(names, key=likeness)

    def in_turns(self, chunks: list[Chunk], host: str) -> list[Chunk] | None:
        asked = self._traffic(chunks, host)
        device = next(chunk.wire for chunk in chunks if chunk.wire != host)
        protocol = asked.protocol or self._traffic(chunks, device).protocol
        if asked.from_device or not protocol:
            return None
        return _take_turns(chunks, host, protocol)

    def _traffic(self, chunks: list[Chunk], name: str) -> _Traffic:
        own = islice((chunk for chunk in chunks if chunk.wire == name), _SAMPLE)
        reads = [Read(Wire.TO_DEVICE, chunk.data) for chunk in own]
        protocols = list(self.setup.serial_protocols)
        if len(protocols) != 1:
            candidates = protocols or [p for p in self.setup.protocols if p.runs_on_lines]
            protocols = look_ahead(candidates, iter(reads), is_start=True).protocols
        if not protocols:
            return _Traffic(None, 0, 0)
        decode = protocols[0].decoder(FINDINGS_ONLY)
        pieces = _pieces([Chunk(None, name, read.data) for read in reads], protocols[0])
        roles = [decode(piece.data, Context(wire=Wire.TO_DEVICE)).role for piece in pieces]
        counts = (
            sum(role.is_from_host for role in roles),
            sum(role.is_from_device for role in roles),
        )
        return _Traffic(protocols[0], *counts)


def _take_turns(chunks: list[Chunk], host: str, protocol: LoadedProtocol) -> list[Chunk]:
    """Each request, then its reply. What answers nothing stays behind the reply before it."""
    decode = protocol.decoder(FINDINGS_ONLY)
    requests = _pieces([chunk for chunk in chunks if chunk.wire == host], protocol)
    replies = _pieces([chunk for chunk in chunks if chunk.wire != host], protocol)
    ordered: list[Chunk] = []
    for request in requests:
        asked = decode(request.data, Context(wire=Wire.TO_DEVICE))
        turn = [request]
        while replies:
            answer = decode(replies[0].data, Context(asked.state, Wire.FROM_DEVICE))
            if answer.role is Role.REPLY:
                if answer.key == asked.key and asked.role is not Role.ONE_WAY:
                    turn.append(replies.popleft())
                break
            if replies[0].data.strip() == request.data.strip():  # its echo
                turn.append(replies.popleft())
            elif answer.role.is_from_host:  # the echo of a later request
                break
            else:
                ordered.append(replies.popleft())
        ordered += turn
    return ordered + list(replies)


def _pieces(chunks: list[Chunk], protocol: LoadedProtocol) -> deque[Chunk]:
    framer = protocol.framer()
    pieces = [piece for chunk in chunks for piece in framer.feed(chunk.data)] + framer.finish()
    return deque(Chunk(None, chunks[0].wire, piece.data) for piece in pieces)
