"""A protocol as plain data: what the Python compiler and the Lua generator both read."""

from collections.abc import Iterator
from enum import IntEnum
from typing import Literal, NamedTuple

from devshark.dissectors.runtime.codings import Coding, Framing, Records

from .nodes import TRUE, Node

Kind = Literal[
    "uint", "int", "float", "text", "bytes", "mac", "ipv4", "ipv6",
    "frame", "time", "flag", "protocol",
]  # fmt: skip


class Severity(IntEnum):
    """The values are Wireshark's."""

    NOTE = 0x400000
    WARNING = 0x600000
    ERROR = 0x800000


class Role(IntEnum):
    UNKNOWN = 0
    QUESTION = 1  # a request that is due a reply
    ORDER = 2  # a request that is not
    POLL = 3  # a request that is repeated on purpose and may go unanswered
    REPLY = 4
    NOTICE = 5  # from the device, unasked


class Secrecy(IntEnum):
    NONE = 0
    POSSIBLE = 1  # may hold a secret: redacted, and kept out of summaries
    CERTAIN = 2


class Field(NamedTuple):
    """A filterable value. Several layers may define one name, each with its own title."""

    name: str
    title: str
    kind: Kind
    size: int = 0
    hex: bool = False
    labels: tuple[tuple[int, str], ...] = ()
    mask: int = 0
    unit: str = ""
    secrecy: Secrecy = Secrecy.NONE


class Finding(NamedTuple):
    """Something wrong or notable. It is filterable as PROTOCOL.name."""

    name: str
    severity: Severity
    title: str
    advice: str
    tagged: bool = True  # whether the summary line ends in [title], if it is more than a note

    @property
    def tag(self) -> str:
        return f" [{self.title}]" if self.tagged and self.severity > Severity.NOTE else ""


RAW = "_raw"  # ends the name of a variable that holds a field before its conversion

# The steps of decoding. A cursor moves through the message, up to a limit.


class Number(NamedTuple):
    var: str
    size: int
    form: Literal["uint", "int", "float"] = "uint"
    little: bool = False
    zero_fill: bool = False  # missing bytes are zeros, not damage


class Octets(NamedTuple):
    var: str
    size: Node
    zero_fill: bool = False


class Terminated(NamedTuple):
    var: str
    terminator: bytes


class Let(NamedTuple):
    var: str
    value: Node


class Show(NamedTuple):
    """Give a field a value. Its bytes are the last `size`, or else those last read."""

    field: Field
    value: Node
    label: Node | None = None
    size: int = 0
    parts: tuple["Show", ...] = ()
    derived: bool = False


class Seal(NamedTuple):
    """Record that the number last read is a checksum of the bytes from `start` up to it."""

    kind: str
    start: str
    little: bool


class Say(NamedTuple):
    """Add to the summary line."""

    text: Node


class Raise(NamedTuple):
    finding: Finding


class Fail(NamedTuple):
    """Stop: the message is malformed."""

    reason: Node


class Pair(NamedTuple):
    """Set the role. With a key, a request is filed under it and a reply looks it up."""

    role: Role
    key: tuple[Node, ...] | None


class Remember(NamedTuple):
    """Keep a value for later messages between the same two hosts, or on the same line."""

    name: str
    value: Node


class If(NamedTuple):
    test: Node
    steps: "Steps"
    otherwise: "Steps" = ()


class Switch(NamedTuple):
    value: Node
    cases: tuple[tuple[tuple[int | str, ...], "Steps"], ...]
    otherwise: "Steps" = ()


class Repeat(NamedTuple):
    """Run the steps so many times, or up to the limit."""

    times: Node | None
    steps: "Steps"


class Window(NamedTuple):
    """Run the steps with the limit `size` bytes on, then move there."""

    size: Node
    steps: "Steps"


class Ahead(NamedTuple):
    """Run the steps `offset` bytes on, then come back."""

    offset: Node
    steps: "Steps"


class Decoded(NamedTuple):
    """Run the steps on the decoded form of the rest. The variable `damage` says what is wrong."""

    coding: Coding
    steps: "Steps"


class Nested(NamedTuple):
    """One Scapy layer. With a title it is a subtree."""

    name: str
    title: str
    steps: "Steps"


Step = (
    Number | Octets | Terminated | Let | Show | Seal | Say | Raise | Fail | Pair | Remember
    | If | Switch | Repeat | Window | Ahead | Decoded | Nested
)  # fmt: skip
Steps = tuple[Step, ...]


class Layout(NamedTuple):
    prefix: str
    name: str
    title: str
    steps: Steps
    udp_ports: tuple[int, ...] = ()
    tcp_ports: tuple[int, ...] = ()
    baud: int = 0  # the default of a serial protocol; 0 for any other
    framing: Framing = Records()
    recognise: Node = TRUE  # on its own ports, these bytes are this protocol
    signature: Node | None = None  # on any port or line, these bytes are
    is_plain: bool = False  # ordinary Scapy layers, with none of our declarations
    ether_types: tuple[int, ...] = ()
    ip_protocols: tuple[int, ...] = ()
    refusal: str = ""  # the place and the reason, if the layers could not be read into steps

    @property
    def is_unbound(self) -> bool:
        places = (self.udp_ports, self.tcp_ports, self.ether_types, self.ip_protocols)
        return not (any(places) or self.baud or self.signature)


def branches(step: Step) -> tuple[Steps, ...]:
    match step:
        case If():
            return (step.steps, step.otherwise)
        case Switch():
            return (*(steps for _, steps in step.cases), step.otherwise)
        case Repeat() | Window() | Ahead() | Decoded() | Nested():
            return (step.steps,)
        case Show():
            return (step.parts,)
    return ()


def every_step(steps: Steps) -> Iterator[Step]:
    for step in steps:
        yield step
        for branch in branches(step):
            yield from every_step(branch)


def every_expression(steps: Steps) -> Iterator[Node]:
    return (node for step in every_step(steps) for node in expressions(step))


def expressions(step: Step) -> tuple[Node, ...]:
    """The step's own expressions, without those of its branches."""
    match step:
        case Octets(size=node) | Window(size=node) | Ahead(offset=node) | If(test=node):
            return (node,)
        case Let(value=node) | Remember(value=node) | Switch(value=node):
            return (node,)
        case Say(text=node) | Fail(reason=node):
            return (node,)
        case Show():
            return (step.value, step.label) if step.label else (step.value,)
        case Repeat(times=tuple() as times):
            return (times,)
        case Pair():
            return step.key or ()
    return ()
