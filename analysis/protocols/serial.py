"""The records of a serial line: which protocol it speaks, and its messages."""

from devshark.analysis import limits
from devshark.analysis.frame import Frame, Numbered
from devshark.analysis.limits import Warn
from devshark.analysis.transport.deliveries import SerialData, SerialGap
from devshark.analysis.transport.serial import wire_flow
from devshark.capture.records import Interface
from devshark.capture.serial_records import LineInfo
from devshark.dissectors.compiler.framings import Sized
from devshark.dissectors.compiler.loaded import LoadedProtocol
from devshark.dissectors.runtime.definitions import Wire
from devshark.dissectors.runtime.framers import Piece

from .channels import Channel, History
from .setup import Setup
from .streams import MessageStream
from .unclaimed import Unclaimed, looks_like_wrong_rate

_WIRES = (Wire.TO_DEVICE, Wire.FROM_DEVICE)
_ENOUGH_TO_JUDGE = 256  # bytes
_TOO_FEW_FOR_CHANCE = 1024  # among more bytes, a checksum is now and then right by chance


class LineDecoder:
    """Both wires of one serial line.

    Until a protocol shows its signature, the framers of all of them run side by side.
    """

    def __init__(self, interface: Interface, setup: Setup, history: History, warn: Warn) -> None:
        self.name, self.warn, self.split = interface.name, warn, setup.split
        named = (p for p in setup.protocols if p.prefix == LineInfo.of(interface).protocol)
        chosen = setup.serial_protocol or next(named, None)
        candidates = [chosen] if chosen else [p for p in setup.protocols if p.is_serial]
        candidates.sort(key=lambda p: bool(p.layout.in_wireshark))  # a plugin goes before Modbus
        self.streams = {
            wire: [
                MessageStream(Channel(protocol, wire_flow(interface, wire), wire, history))
                for protocol in candidates
            ]
            for wire in _WIRES
        }
        self.unclaimed = Unclaimed()
        # The records whose bytes a framer still holds, with their frame numbers.
        self.parts: dict[Wire, list[Numbered]] = {wire: [] for wire in _WIRES}
        self.is_decided = False
        if chosen:
            self.decide(chosen)
        self.received = self.decoded = 0
        self.sample = b""

    def decide(self, protocol: LoadedProtocol) -> None:
        self.is_decided = True
        for wire, streams in self.streams.items():
            (stream,) = self.streams[wire] = [s for s in streams if s.protocol is protocol]
            stream.framer.proven = True
            self.take_back(wire, stream.framer.fed - len(stream.framer.buffer))

    def take_back(self, wire: Wire, start: int) -> None:
        frames = self.unclaimed.take_back(wire, start)
        self.parts[wire] = [(frame.number, frame.record) for frame in frames]

    def read(self, frame: Frame, delivery: SerialData | SerialGap) -> None:
        if isinstance(delivery, SerialGap):
            self.finish(frame)
            if self.is_decided:
                frame.messages.append(self.streams[Wire.FROM_DEVICE][0].channel.loss())
            return
        wire, data, offset = delivery
        if self.split:
            self.unclaimed.add_split(frame, wire, data, self.split)
            return
        if self.is_decided:
            self.streams[wire][0].feed(frame, data, offset)
        else:
            self.detect(frame, wire, data, offset)
        if self.is_decided:
            self.keep_parts(frame, wire)
        self.count_decoded(frame)
        self.received += len(data)
        if len(self.sample) < _ENOUGH_TO_JUDGE:
            self.sample += data
            if len(self.sample) >= _ENOUGH_TO_JUDGE:
                self.check_yield()

    def detect(self, frame: Frame, wire: Wire, data: bytes, offset: int) -> None:
        streams = self.streams[wire]
        for stream in (s for s in streams if not s.protocol.is_per_record):
            first, was_in_step = stream.framer.fed, stream.framer.in_step
            if self.accept(frame, stream, stream.pieces(data), first, offset, was_in_step):
                return
        self.unclaimed.add(frame, wire, data)
        # A framer that goes by checksums always holds the last bytes, so that says nothing.
        marked = (s for s in streams if not isinstance(s.protocol.layout.framing, Sized))
        if max((len(s.framer.buffer) for s in marked), default=0) >= len(data):
            return
        # A whole record is weak evidence, so it decides nothing about the next.
        for stream in streams:
            if stream.protocol.is_per_record and stream.protocol.signature(data):
                frame.messages.append(stream.channel.message(frame, data, offset))
                frame.unclaimed = ()
                return

    def accept(
        self,
        frame: Frame,
        stream: MessageStream,
        pieces: list[Piece],
        first: int,
        offset: int,
        follows_message: bool = False,
    ) -> bool:
        """Decide on the stream's protocol if one of the pieces has its signature."""
        protocol = stream.protocol
        is_by_chance = isinstance(protocol.layout.framing, Sized)
        is_by_chance = is_by_chance and self.received >= _TOO_FEW_FOR_CHANCE
        for at, piece in enumerate(pieces):
            is_signed = not piece.is_noise and protocol.signature(piece.data)
            if is_signed and (follows_message or not is_by_chance):
                self.decide(protocol)
                self.take_back(stream.channel.wire, piece.start)
                noise = [earlier._replace(is_noise=True) for earlier in pieces[:at]]
                stream.deliver(frame, noise + pieces[at:], first, offset)
                return True
            follows_message = is_signed
        stream.framer.proven = False
        return False

    def keep_parts(self, frame: Frame, wire: Wire) -> None:
        if frame.messages:
            frame.earlier, self.parts[wire] = self.parts[wire], []
        else:
            frame.is_part = True
        if frame.is_part or self.streams[wire][0].held:
            self.parts[wire].append((frame.number, frame.record))
            del self.parts[wire][: -limits.PARTS_PER_MESSAGE]  # empty lines are held by no one

    def count_decoded(self, frame: Frame) -> None:
        self.decoded += sum(len(message.data) for message in frame.messages if not message.is_gap)

    @property
    def is_holding(self) -> bool:
        return any(stream.framer.held for streams in self.streams.values() for stream in streams)

    @property
    def first_open_frame(self) -> Frame | None:
        """The first frame whose row may yet change."""
        if self.split:
            return self.unclaimed.first_open(dict.fromkeys(_WIRES, 1))
        if self.is_decided:
            return None
        held = {w: max((len(s.framer.buffer) for s in self.streams[w]), default=0) for w in _WIRES}
        return self.unclaimed.first_open(held)

    def finish(self, frame: Frame) -> None:
        """Put what the framers hold into this frame."""
        for wire in _WIRES:
            for stream in self.streams[wire]:
                if self.is_decided:
                    stream.finish(frame)
                elif self.accept(frame, stream, stream.framer.finish(), stream.framer.fed, -1):
                    break
            earlier = (part for part in self.parts[wire] if part[0] != frame.number)
            frame.earlier, self.parts[wire] = [*frame.earlier, *earlier], []
        self.count_decoded(frame)

    def check_yield(self) -> None:
        """Warn if under a tenth of the bytes decode, unless they may be some other protocol's."""
        if self.received < 32 or self.decoded * 10 >= self.received:
            return
        start = f"almost nothing on {self.name or 'the serial line'} decodes"
        if looks_like_wrong_rate(self.sample):
            self.warn(f"{start}, and the bytes look garbled: check the baud rate and the parity")
        elif self.is_decided:
            self.warn(f"{start} as {self.streams[Wire.TO_DEVICE][0].protocol.name}")
