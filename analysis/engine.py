"""Records in, analyzed frames out."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from devshark.capture.records import ETHERNET, Batches
from devshark.dissectors.core.prune import Needs

from .channels import Memory
from .limits import Once, Warn
from .lookahead import Lookahead
from .model import Frame
from .network import Network
from .ports import Ports
from .protocols import Protocol

_PLAIN_UDP = (("eth", 0), ("ip", 14), ("udp", 34))


@dataclass(frozen=True)
class Setup:
    """What to decode, and where."""

    protocols: Sequence[Protocol]
    decode_as: Sequence[str] = ()

    def __post_init__(self) -> None:
        Ports(self.protocols, self.decode_as)  # a wrong rule fails now, before any input is read


def analyze(batches: Batches, setup: Setup, needs: Needs, warn: Warn) -> Iterator[list[Frame]]:
    """A batch of frames for each batch of records. An input error follows the last whole frame."""
    memory = Memory(needs, Once(warn))
    lookahead = Lookahead(batches)
    network = Network(Ports(setup.protocols, setup.decode_as), memory, lookahead)
    udp_flows = network.flows["udp"]
    number = origin = previous = 0
    for batch in lookahead:
        frames = []
        for record in batch:
            time, data, _, interface = record
            number += 1
            if not origin:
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
                network.analyze(frame)
            previous = time or previous
            frames.append(frame)
        yield frames
    network.finish()
    if lookahead.error:
        raise lookahead.error
