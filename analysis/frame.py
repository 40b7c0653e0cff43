"""Frames, and the messages that they complete."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

from devshark.capture.records import Interface, Record
from devshark.dissectors.compiler.decoders import State, Values
from devshark.dissectors.compiler.ir import Finding
from devshark.dissectors.compiler.loaded import Protocol
from devshark.dissectors.runtime.tree import Item

if TYPE_CHECKING:
    from .protocols.channels import Channel

# Each lower layer's name and offset. Offsets past the frame's end lie in its reassembled data.
Layers = tuple[tuple[str, int], ...]
SERIAL_LAYERS = (("rtacser", 0),)


@dataclass(slots=True, eq=False)
class Flow:
    """One direction between two addresses, and between two ports if there is a transport."""

    source: str
    destination: str
    transport: str = ""
    source_port: int = 0
    destination_port: int = 0
    is_broadcast: bool = False
    channel: "Channel | None" = None  # what its last datagram was decoded as
    candidates: Sequence[tuple[Protocol, int]] = ()  # what its ports suggest, each with its port

    @property
    def ends(self) -> tuple[str, str]:
        def end(address: str, port: int) -> str:
            if not self.transport:
                return address
            return f"[{address}]:{port}" if ":" in address else f"{address}:{port}"

        return end(self.source, self.source_port), end(self.destination, self.destination_port)

    @property
    def conversation(self) -> str:
        """The same for both directions."""
        return f"{self.transport} {' '.join(sorted(self.ends))}".lstrip()


@dataclass(slots=True, eq=False)
class Asked:
    """What is kept of a request for its reply."""

    frame: int
    time: int
    memo: Values | None
    data: bytes
    ordinal: int  # requests are counted from 0
    is_due_reply: bool
    answered_in: int = 0


# A message's attributes from `fields` to `asked`.
Reading = tuple[Values, str, tuple[Finding, ...], int, Asked | None, State, Asked | None]


@dataclass(slots=True, eq=False)
class Message:
    protocol: Protocol
    flow: Flow
    data: bytes
    offset: int  # in the frame, or -1 if it was put together from several
    fields: Values  # only those that the analysis was asked for
    text: str
    findings: tuple[Finding, ...]
    role: int = 0
    # With the bytes, request, state, wire and split decide the decoding, so it can be repeated.
    request: Asked | None = None
    state: State | None = None  # None for noise and lost bytes, which are not decoded
    asked: Asked | None = None  # if this is a request
    wire: int = 0
    split: bool = False
    answered_in: int = 0  # only a second pass knows

    @property
    def summary(self) -> str:
        if not self.findings:
            return self.text
        return (self.text + "".join(finding.tag for finding in self.findings)).lstrip()

    @property
    def severity(self) -> int:
        return max(finding.severity for finding in self.findings) if self.findings else 0


class Foreign(NamedTuple):
    """What tshark makes of a frame."""

    protocol: str
    info: str
    fields: Values
    items: list[Item]


class Frame:
    # Most frames leave these alone.
    reassembled = b""  # the IP payload that this fragment completes
    foreign: Foreign | None = None
    remark = ""
    unclaimed = b""  # serial bytes of no known protocol
    is_part = False  # it only carries part of a message
    earlier: Sequence[tuple[int, Record]] = ()  # the serial frames in which its messages begin

    def __init__(
        self,
        number: int,
        record: Record,
        origin: int,
        previous: int,
        layers: Layers = (),
        flow: Flow | None = None,
    ) -> None:
        self.number = number
        self.record = record
        self.origin = origin  # the time of the first frame
        self.previous = previous  # and of the one before this
        self.layers = layers
        self.flow = flow
        self.messages: list[Message] = []

    @property
    def time(self) -> int:
        return self.record[0]

    @property
    def data(self) -> bytes:
        return self.record[1]

    @property
    def length(self) -> int:
        return self.record[2]

    @property
    def interface(self) -> Interface:
        return self.record[3]

    @property
    def is_serial(self) -> bool:
        return self.layers == SERIAL_LAYERS

    @property
    def relative_time(self) -> int:
        return self.record[0] and self.record[0] - self.origin  # some blocks have no time
