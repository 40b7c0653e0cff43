"""Records in, analyzed frames out."""

import struct
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

from devshark.capture.records import ETHERNET, SERIAL, Batches, Interface, Record
from devshark.capture.serial_records import HEADER_SIZE
from devshark.dissectors.compiler.loaded import Protocol
from devshark.dissectors.compiler.prune import Needs

from . import limits
from .frame import Frame, Reading
from .limits import Once, Recent, Warn
from .protocols.channels import Channel, Memory
from .protocols.network import Network
from .protocols.ports import Ports
from .protocols.serial import SerialLine
from .transport.links import TCP, UDP
from .transport.lookahead import Lookahead

_REAL_TIME = 10**17  # 1973; a time before it is none, or is counted from the start of a log
PLAIN_UDP, _PLAIN_TCP = ((("eth", 0), ("ip", 14), (name, 34)) for name in ("udp", "tcp"))
_PLAIN_IPV4 = b"\x08\x00\x45"
# Ethernet type and IP version, size, fragment, protocol, addresses and ports, UDP's size.
_HEADERS = struct.Struct(">12x3sxH2xHxB2x12sH").unpack_from
# Asked before each batch, with its first frame's number and its count: whether its frames
# will go unused, so that they need not be built.
Skims = Callable[[int, int], bool]
# Offered a plain datagram, as its number, record, origin, channel, payload and reading:
# whether it has dealt with it, so that it needs no frame.
Takes = Callable[[int, Record, int, Channel, bytes, Reading], bool]


@dataclass(frozen=True)
class Setup:
    """What to decode, and where."""

    protocols: Sequence[Protocol]
    decode_as: Sequence[str] = ()
    serial_protocol: Protocol | None = None  # or else it is detected
    is_complete: bool = True  # a message that the input ends in is given, as malformed

    def __post_init__(self) -> None:
        Ports(self.protocols, self.decode_as)  # a wrong rule fails now, before any input is read


def analyze(
    batches: Batches,
    setup: Setup,
    needs: Needs,
    warn: Warn,
    skims: Skims | None = None,
    takes: Takes | None = None,
) -> Iterator[list[Frame]]:
    """A batch of frames for each batch of records. An input error follows the last whole frame."""
    memory = Memory(needs, Once(warn))
    lookahead = Lookahead(batches)
    engine = _Engine(setup, Network(Ports(setup.protocols, setup.decode_as), memory, lookahead))
    lines = engine.lines
    last: list[Frame] = []  # held back, because the input may end with a message unfinished
    for batch in lookahead:
        frames, last, first = last, [], lookahead.first_number
        memory.is_skimming = bool(skims and skims(first, len(batch)))
        frames += engine.frames(batch[:-1], first, takes)
        memory.is_skimming = False  # the last frame may be held back, so it is always built
        frames += engine.frames(batch[-1:], first + len(batch) - 1)
        if batch and setup.is_complete and any(line.is_holding for line in lines.values()):
            last = [frames.pop()]
        yield frames
    for line in lines.values():
        if last:
            line.finish(last[0])
        elif line.is_holding and setup.is_complete:
            warn(f"{line.name} ends in bytes that complete no message")
        line.judge()
    if last:
        yield last
    engine.network.finish()
    if lookahead.error:
        raise lookahead.error


class _Engine:
    def __init__(self, setup: Setup, network: Network) -> None:
        self.setup, self.network = setup, network
        crowded = f"more than {limits.SERIAL_LINES} serial lines: the oldest is forgotten"
        self.lines: Recent[object, SerialLine] = Recent(
            limits.SERIAL_LINES, lambda _: network.memory.warn(crowded)
        )
        self.origin = self.previous = 0

    def frames(self, batch: list[Record], first: int, takes: Takes | None = None) -> list[Frame]:
        """Every frame comes through here, so the commonest have a short cut: plain IPv4 on
        Ethernet, in a flow seen before.
        """
        network, frames, origin, latest = self.network, [], self.origin, self.previous
        udp_flows, tcp_flows = network.flows["udp"], network.flows["tcp"]
        is_skimming = network.memory.is_skimming
        for number, record in enumerate(batch, first):
            time, data, _, interface = record
            if not origin and (number == 1 or time > _REAL_TIME):
                origin = latest = time
            previous, latest = latest, time or latest
            if len(data) >= 42 and interface.link_type == ETHERNET:
                kind, size, fragment, protocol, key, udp_size = _HEADERS(data)
                if kind != _PLAIN_IPV4 or fragment & 0x3FFF:
                    pass
                elif protocol == UDP and size - 20 == udp_size > 8 and (flow := udp_flows.get(key)):
                    payload, channel = data[42 : 14 + size], flow.channel
                    if not (
                        channel
                        and channel.takes_datagrams
                        and payload
                        and channel.recognise(payload)
                    ):
                        frames.append(Frame(number, record, origin, previous, PLAIN_UDP, flow))
                        network.datagram(frames[-1], flow, payload, 42)
                    elif is_skimming:
                        if channel.has_history:
                            channel.read(number, time, payload)
                    else:
                        reading = channel.read(number, time, payload)
                        if not (takes and takes(number, record, origin, channel, payload, reading)):
                            frames.append(Frame(number, record, origin, previous, PLAIN_UDP, flow))
                            frames[-1].messages.append(channel.message_of(payload, 42, reading))
                    continue
                elif (
                    protocol == TCP
                    and 54 <= 14 + size <= len(data)
                    and (flow := tcp_flows.get(key))
                ):
                    if flow.candidates or not is_skimming:
                        frames.append(Frame(number, record, origin, previous, _PLAIN_TCP, flow))
                    if flow.candidates:
                        network.segment(frames[-1], flow, key, data, 34, 14 + size)
                    continue
            frames.append(frame := Frame(number, record, origin, previous))
            if interface.link_type == SERIAL and len(data) >= HEADER_SIZE:
                self._line(interface).analyze(frame)
            else:
                network.analyze(frame)
        self.origin, self.previous = origin, latest
        return frames

    def _line(self, interface: Interface) -> SerialLine:
        # By name, so that a line goes on from one ring file into the next.
        name = (interface.number, interface.name or interface, interface.description)
        if name not in self.lines:
            protocols, chosen = self.setup.protocols, self.setup.serial_protocol
            self.lines.put(name, SerialLine(interface, protocols, chosen, self.network.memory))
        return self.lines[name]
