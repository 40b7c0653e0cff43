"""Records in, analyzed frames out."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from devshark.capture.records import ETHERNET, SERIAL, Batches
from devshark.capture.serial_records import HEADER_SIZE
from devshark.dissectors.core.prune import Needs

from .channels import Memory
from .limits import Once, Warn
from .lookahead import Lookahead
from .model import Frame
from .network import Network
from .ports import Ports
from .protocols import Protocol
from .serial import SerialLine

_REAL_TIME = 10**17  # 1973; a time before it is none, or is counted from the start of a log
_PLAIN_UDP = (("eth", 0), ("ip", 14), ("udp", 34))


@dataclass(frozen=True)
class Setup:
    """What to decode, and where."""

    protocols: Sequence[Protocol]
    decode_as: Sequence[str] = ()
    serial_protocol: Protocol | None = None  # or else it is detected
    is_complete: bool = True  # a message that the input ends in is given, as malformed

    def __post_init__(self) -> None:
        Ports(self.protocols, self.decode_as)  # a wrong rule fails now, before any input is read


def analyze(batches: Batches, setup: Setup, needs: Needs, warn: Warn) -> Iterator[list[Frame]]:
    """A batch of frames for each batch of records. An input error follows the last whole frame."""
    memory = Memory(needs, Once(warn))
    lookahead = Lookahead(batches)
    network = Network(Ports(setup.protocols, setup.decode_as), memory, lookahead)
    udp_flows = network.flows["udp"]
    origin = previous = 0
    lines: dict[object, SerialLine] = {}
    last: list[Frame] = []  # held back, because the input may end with a message unfinished
    for batch in lookahead:
        frames, last, number = last, [], lookahead.first_number - 1
        for record in batch:
            time, data, _, interface = record
            number += 1
            if not origin and (number == 1 or time > _REAL_TIME):
                origin = previous = time
            # The commonest frame by far: plain IPv4 and UDP on Ethernet, in a flow seen before.
            if (
                (flow := udp_flows.get(data[26:38]))
                and data[12:15] == b"\x08\x00\x45"
                and interface.link_type == ETHERNET
                and len(data) >= 42
                and data[23] == 17
                and not (data[20] & 0x3F or data[21])
                and (end := 34 + (data[38] << 8 | data[39])) == 14 + (data[16] << 8 | data[17])
                and end >= 42
            ):
                frame = Frame(number, record, origin, previous, _PLAIN_UDP, flow)
                network.datagram(frame, flow, data[42:end], 42)
            else:
                frame = Frame(number, record, origin, previous)
                if interface.link_type == SERIAL and len(data) >= HEADER_SIZE:
                    # By name, so that a line goes on from one ring file into the next.
                    name = (interface.number, interface.name or interface, interface.description)
                    if name not in lines:
                        lines[name] = SerialLine(
                            interface, setup.protocols, setup.serial_protocol, memory
                        )
                    lines[name].analyze(frame)
                else:
                    network.analyze(frame)
            previous = time or previous
            frames.append(frame)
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
    network.finish()
    if lookahead.error:
        raise lookahead.error
