"""The records of a serial line: which protocol it speaks, and its messages."""

from devshark.analysis.frame import Frame, Numbered
from devshark.analysis.limits import Warn
from devshark.analysis.transport.deliveries import SerialData, SerialGap
from devshark.analysis.transport.serial import wire_flow
from devshark.capture.records import Interface
from devshark.capture.serial_records import HEADER_SIZE, LineInfo
from devshark.dissectors.compiler.loaded import LoadedProtocol
from devshark.dissectors.runtime.definitions import Wire
from devshark.dissectors.runtime.framers import Piece

from .channels import Channel, History
from .setup import Setup
from .streams import MessageStream

_WIRES = (Wire.TO_DEVICE, Wire.FROM_DEVICE)
_ENOUGH_TO_JUDGE, _AT_THE_END = 256, 32  # bytes


class LineDecoder:
    """Both wires of one serial line.

    Until a protocol shows its signature, the framers of all of them run side by side.
    """

    def __init__(self, interface: Interface, setup: Setup, history: History, warn: Warn) -> None:
        self.name, self.warn = interface.name, warn
        named = (p for p in setup.protocols if p.prefix == LineInfo.of(interface).protocol)
        chosen = setup.serial_protocol or next(named, None)
        candidates = [chosen] if chosen else [p for p in setup.protocols if p.is_serial]
        self.streams = {
            wire: [
                MessageStream(Channel(protocol, wire_flow(interface, wire), wire, history))
                for protocol in candidates
            ]
            for wire in _WIRES
        }
        self.is_decided = False
        if chosen:
            self.decide(chosen)
        # The records whose bytes a framer still holds, with their frame numbers.
        self.parts: dict[Wire, list[Numbered]] = {wire: [] for wire in _WIRES}
        self.received = self.decoded = 0

    def decide(self, protocol: LoadedProtocol) -> None:
        self.is_decided = True
        for wire, streams in self.streams.items():
            self.streams[wire] = [s for s in streams if s.protocol is protocol]
            self.streams[wire][0].framer.proven = True

    def read(self, frame: Frame, delivery: SerialData | SerialGap) -> None:
        if isinstance(delivery, SerialGap):
            self.finish(frame)
            if self.is_decided:
                frame.messages.append(self.streams[Wire.FROM_DEVICE][0].channel.loss())
            return
        wire, data, offset = delivery
        if self.is_decided:
            self.streams[wire][0].feed(frame, data, offset)
        else:
            self.detect(frame, wire, data, offset)
        self.keep_parts(frame, wire)
        self.count_decoded(frame)
        self.received += len(data)
        self.check_yield(_ENOUGH_TO_JUDGE)

    def detect(self, frame: Frame, wire: Wire, data: bytes, offset: int) -> None:
        streams = self.streams[wire]
        per_record = [s for s in streams if s.protocol.is_per_record]
        for stream in (s for s in streams if s not in per_record):
            first = stream.framer.fed
            if self.accept(frame, stream, stream.framer.feed(data), first, offset):
                return
        held = max((len(s.framer.buffer) for s in streams), default=0)
        if held >= len(data):
            return
        # A whole record is weak evidence, so it decides nothing about the next.
        for stream in per_record:
            if stream.protocol.signature(data):
                frame.messages.append(stream.channel.message(frame, data, offset))
                return
        frame.unclaimed = self.held_bytes(wire) + data
        self.parts[wire].clear()

    def accept(
        self, frame: Frame, stream: MessageStream, pieces: list[Piece], first: int, offset: int
    ) -> bool:
        """Decide on the stream's protocol if one of the pieces has its signature."""
        protocol = stream.protocol
        for at, piece in enumerate(pieces):
            if not piece.is_noise and protocol.signature(piece.data):
                self.decide(protocol)
                noise = [earlier._replace(is_noise=True) for earlier in pieces[:at]]
                stream.deliver(frame, noise + pieces[at:], first, offset)
                return True
        stream.framer.proven = False
        return False

    def held_bytes(self, wire: Wire) -> bytes:
        return b"".join(record.data[HEADER_SIZE:] for _, record in self.parts[wire])

    def keep_parts(self, frame: Frame, wire: Wire) -> None:
        parts = self.parts[wire]
        if frame.messages:
            frame.earlier, self.parts[wire] = parts, []
        elif not frame.unclaimed:
            frame.is_part = True
        if frame.is_part or (frame.messages and self.streams[wire][0].held):
            self.parts[wire].append((frame.number, frame.record))
            del self.parts[wire][:-2048]  # empty lines are held by no one

    def count_decoded(self, frame: Frame) -> None:
        self.decoded += sum(len(message.data) for message in frame.messages if not message.is_gap)

    @property
    def is_holding(self) -> bool:
        return any(stream.framer.held for streams in self.streams.values() for stream in streams)

    def finish(self, frame: Frame) -> None:
        """Put what the framers hold into this frame."""
        for wire in _WIRES:
            for stream in self.streams[wire]:
                if self.is_decided:
                    stream.finish(frame)
                elif self.accept(frame, stream, stream.framer.finish(), stream.framer.fed, -1):
                    break
            if not self.is_decided:
                frame.unclaimed += self.held_bytes(wire)
            frame.earlier = [*frame.earlier, *self.parts[wire]]
            self.parts[wire] = []
        self.count_decoded(frame)

    def check_yield(self, enough: int = _AT_THE_END) -> None:
        """Warn if under a tenth of the bytes decode."""
        if self.received >= enough and self.decoded * 10 < self.received:
            self.warn(
                f"almost nothing on {self.name or 'the serial line'} decodes: check the baud rate, "
                "the parity and the wiring, unless it speaks another protocol"
            )
