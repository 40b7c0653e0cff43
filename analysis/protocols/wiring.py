"""Tell the wires of another tool's serial log apart, by what is said on them."""

from collections import deque
from itertools import islice
from typing import NamedTuple

from devshark.analysis.frame import Frame
from devshark.analysis.limits import ignore
from devshark.analysis.transport.deliveries import SerialData
from devshark.capture.logs.types import Chunk
from devshark.capture.records import Record
from devshark.capture.serial_records import HOST_WIRE, LineInfo, serial_record
from devshark.dissectors.compiler.framings import Lines
from devshark.dissectors.compiler.loaded import LoadedProtocol
from devshark.dissectors.compiler.needs import FINDINGS_ONLY
from devshark.dissectors.runtime.decoding import Context
from devshark.dissectors.runtime.definitions import Role, Wire

from .channels import History
from .serial import LineDecoder
from .setup import Setup

_SAMPLE = 2000  # chunks that are enough to tell who asks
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

    def protocol(self, is_bus: bool) -> str:
        chosen = self.setup.serial_protocol
        if not chosen and is_bus:  # SPI and I2C transactions are whole packets
            fitting = (p for p in self.setup.protocols if p.is_serial and p.is_per_record)
            chosen = next(fitting, None)
        return chosen.prefix if chosen else ""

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
        interface = LineInfo().interface(name)
        line = LineDecoder(interface, self.setup, History(FINDINGS_ONLY, ignore), ignore)
        frame = Frame(1, Record(0, b"", 0, interface))
        for chunk in islice((chunk for chunk in chunks if chunk.wire == name), _SAMPLE):
            frame.record = serial_record(interface, 0, HOST_WIRE, chunk.data)
            line.read(frame, SerialData(Wire.TO_DEVICE, chunk.data, -1))
        line.finish(frame)
        messages = [message for message in frame.messages if message.role is not Role.UNKNOWN]
        from_device = sum(message.is_from_device for message in messages)
        protocol = messages[-1].protocol if messages else None
        return _Traffic(protocol, len(messages) - from_device, from_device)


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
