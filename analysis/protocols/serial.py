"""The records of a serial line: which protocol it speaks, and its messages."""

from collections.abc import Sequence

from devshark.analysis.frame import SERIAL_LAYERS, Flow, Frame
from devshark.capture.records import Interface, Record
from devshark.capture.serial_records import (
    EVENT_AT,
    FROM_DEVICE,
    FROM_HOST,
    HEADER_SIZE,
    LOST,
    LineInfo,
)
from devshark.dissectors.compiler.ir import Role
from devshark.dissectors.compiler.loaded import Protocol
from devshark.dissectors.runtime.codings import Records
from devshark.dissectors.runtime.framers import Piece

from .channels import Channel, Memory
from .streams import MessageStream

TO_DEVICE, TO_HOST, EITHER_WAY = Flow("host", "device"), Flow("device", "host"), Flow("?", "?")
_WIRES = (FROM_HOST, FROM_DEVICE)
_ENOUGH_TO_JUDGE, _AT_THE_END = 256, 32  # bytes


class SerialLine:
    """Until a protocol shows its signature, the framers of all of them run side by side."""

    def __init__(
        self,
        interface: Interface,
        protocols: Sequence[Protocol],
        chosen: Protocol | None,
        memory: Memory,
    ) -> None:
        info = LineInfo.of(interface)
        self.name, self.warn = interface.name, memory.warn
        self.flows = {FROM_HOST: TO_DEVICE, FROM_DEVICE: EITHER_WAY if info.is_shared else TO_HOST}
        chosen = chosen or next((p for p in protocols if p.prefix == info.protocol), None)
        line = f"{interface.number} {interface.name}"
        self.streams = {
            wire: [
                MessageStream(Channel(p, self.flows[wire], memory, wire, line), p.framer())
                for p in ([chosen] if chosen else protocols)
                if p.layout.baud or chosen
            ]
            for wire in _WIRES
        }
        self.is_decided = False
        if chosen:
            self.decide(chosen)
        # The records whose bytes a framer still holds, with their frame numbers.
        self.parts: dict[int, list[tuple[int, Record]]] = {wire: [] for wire in _WIRES}
        self.received = self.decoded = 0

    def decide(self, protocol: Protocol) -> None:
        self.is_decided = True
        for wire, streams in self.streams.items():
            self.streams[wire] = [s for s in streams if s.channel.protocol is protocol]
            self.streams[wire][0].framer.proven = True

    def analyze(self, frame: Frame) -> None:
        record = frame.record[1]
        frame.layers = SERIAL_LAYERS
        wire, data = record[EVENT_AT], record[HEADER_SIZE:]
        if wire == LOST:
            self.finish(frame)
            if self.is_decided:
                frame.messages.append(self.streams[FROM_DEVICE][0].channel.loss())
        elif wire in _WIRES and data:
            frame.flow = self.flows[wire]
            if self.is_decided:
                self.streams[wire][0].feed(frame, data, HEADER_SIZE)
            else:
                self.detect(frame, wire, data)
            self.keep_parts(frame, wire)
            self.label(frame)
            self.received += len(data)
            self.judge(_ENOUGH_TO_JUDGE)

    def detect(self, frame: Frame, wire: int, data: bytes) -> None:
        streams = self.streams[wire]
        per_record = [s for s in streams if isinstance(s.channel.protocol.layout.framing, Records)]
        for stream in (s for s in streams if s not in per_record):
            first = stream.framer.fed
            if self.accept(frame, stream, stream.framer.feed(data), first):
                return
        held = max((len(s.framer.buffer) for s in streams), default=0)
        if held >= len(data):
            return
        # A whole record is weak evidence, so it decides nothing about the next.
        for stream in per_record:
            if stream.channel.protocol.signature(data):
                frame.messages.append(stream.channel.message(frame, data, HEADER_SIZE))
                return
        frame.unclaimed = self.held_bytes(wire) + data
        self.parts[wire].clear()

    def accept(self, frame: Frame, stream: MessageStream, pieces: list[Piece], first: int) -> bool:
        """Decide on the stream's protocol if one of the pieces has its signature."""
        protocol = stream.channel.protocol
        for at, piece in enumerate(pieces):
            if not piece.is_noise and protocol.signature(piece.data):
                self.decide(protocol)
                noise = [earlier._replace(is_noise=True) for earlier in pieces[:at]]
                stream.deliver(frame, noise + pieces[at:], first, HEADER_SIZE if frame.flow else -1)
                return True
        stream.framer.proven = False
        return False

    def held_bytes(self, wire: int) -> bytes:
        return b"".join(record[1][HEADER_SIZE:] for _, record in self.parts[wire])

    def keep_parts(self, frame: Frame, wire: int) -> None:
        parts = self.parts[wire]
        if frame.messages:
            frame.earlier, self.parts[wire] = parts, []
        elif not frame.unclaimed:
            frame.is_part = True
        if frame.is_part or (frame.messages and self.streams[wire][0].held):
            self.parts[wire].append((frame.number, frame.record))
            del self.parts[wire][:-2048]  # empty lines are held by no one

    def label(self, frame: Frame) -> None:
        """The content knows the direction better than the wiring does."""
        for message in frame.messages:
            if message.state is not None:
                self.decoded += len(message.data)
            if message.role:
                message.flow = TO_HOST if message.role >= Role.REPLY else TO_DEVICE

    @property
    def is_holding(self) -> bool:
        return any(s.framer.buffer or s.framer.noise for ss in self.streams.values() for s in ss)

    def finish(self, frame: Frame) -> None:
        """Put what the framers hold into this frame."""
        for wire in _WIRES:
            for stream in self.streams[wire]:
                if self.is_decided:
                    stream.finish(frame)
                elif self.accept(frame, stream, stream.framer.finish(), stream.framer.fed):
                    break
            if not self.is_decided:
                frame.unclaimed += self.held_bytes(wire)
            frame.earlier = [*frame.earlier, *self.parts[wire]]
            self.parts[wire] = []
        self.label(frame)

    def judge(self, enough: int = _AT_THE_END) -> None:
        if self.received >= enough and self.decoded * 10 < self.received:
            self.warn(
                f"almost nothing on {self.name or 'the serial line'} decodes: check the baud rate, "
                "the parity and the wiring, unless it speaks another protocol"
            )
