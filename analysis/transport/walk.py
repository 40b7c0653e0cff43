"""What a kind of header is, and the cursor that its parser moves through a frame."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

from devshark.analysis.frame import LowerLayer
from devshark.capture.records import Record
from devshark.dissectors.runtime.definitions import Field, Kind, Value
from devshark.dissectors.runtime.functions import FUNCTIONS

# What a header says of the next one: a table, and a code in it. The names are Wireshark's.
Selector = tuple[str, int]
LINK_TYPE, ETHER_TYPE, IP_PROTOCOL = "wtap_encap", "ethertype", "ip.proto"


class NotThisHeader(Exception):
    """The bytes are too few or too wrong for this header. The layers before it still count."""


class Fragment(NamedTuple):
    identity: int
    offset: int
    is_last: bool


class Walk:
    """A cursor in one frame, with what the headers so far have said.

    A parser peeks at its header, takes it, and notes any addresses. What an inner header notes
    replaces what an outer one did, so in the end the addresses are the innermost.
    """

    def __init__(self, record: Record) -> None:
        self.data = record.data
        self.at = 0
        self.end = max(record.length, len(record.data))  # of the payload on the wire
        self.layers: list[LowerLayer] = []
        self.name = ""  # of the header that is being parsed
        self.next: Selector | None = (LINK_TYPE, record.interface.link_type)
        self.link_source = self.link_destination = b""
        self.addresses = b""  # the IP source, then the destination
        self.ports = b""  # likewise
        self.fragment: Fragment | None = None

    def peek(self, size: int) -> bytes:
        """The next bytes. Raises NotThisHeader if the frame does not have them."""
        stop = self.at + size
        if stop > self.end or stop > len(self.data):
            raise NotThisHeader
        return self.data[self.at : stop]

    def take(self, size: int, length: int | None = None) -> None:
        """Add a layer with a header of this size. `length` counts the header and its payload."""
        start = self.at
        if length is not None and start + length < self.end:
            self.end = start + length
        self.at = start + size
        self.ports = b""
        self.layers.append(LowerLayer(self.name, start, self.at, max(self.end, self.at)))

    def enter_link(self, source: bytes, destination: bytes) -> None:
        """Note a link's addresses, b"" where the header has none."""
        self.link_source, self.link_destination, self.addresses = source, destination, b""


class Slot(NamedTuple):
    """A field at a fixed place in its header."""

    field: Field
    offset: int
    scale: int = 1

    def read(self, data: bytes, start: int) -> Value:
        octets = data[start + self.offset : start + self.offset + self.field.size]
        if self.field.kind != "uint":
            return FUNCTIONS[self.field.kind](octets)
        mask = self.field.mask
        value = int.from_bytes(octets)
        return ((value & mask) // (mask & -mask) if mask else value) * self.scale


class Header(NamedTuple):
    """A kind of lower layer. The list, the tree, the filters and redaction all go by this.

    `parse` moves the walk past the header, and returns the selector of the next one.
    """

    name: str
    title: str  # in the tree
    column: str  # in the list
    parse: Callable[[Walk], Selector | None]
    found_at: Sequence[Selector]
    slots: Sequence[Slot] = ()
    shown_as: str = ""  # its name in filters, if that is another header's

    @property
    def filter_name(self) -> str:
        return self.shown_as or self.name


def slot(
    name: str,
    title: str,
    offset: int,
    size: int,
    kind: Kind = "uint",
    *,
    hex: bool = False,
    mask: int = 0,
    labels: Mapping[int, str] | None = None,
    scale: int = 1,
) -> Slot:
    """A Slot, written in one line."""
    pairs = tuple(labels.items()) if labels else ()
    return Slot(Field(name, title, kind, size, hex, pairs, mask), offset, scale)


def word(data: bytes, at: int) -> int:
    """The big-endian 16 bits at a place."""
    return data[at] << 8 | data[at + 1]
