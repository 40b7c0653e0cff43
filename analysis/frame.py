"""A frame, and all that the analysis has found in it."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from typing import NamedTuple

from devshark.capture.records import SERIAL, Interface, Record
from devshark.dissectors.compiler.needs import NotComputed
from devshark.dissectors.runtime.decoding import Values
from devshark.dissectors.runtime.definitions import Finding
from devshark.dissectors.runtime.tree import Item

from .flow import Flow
from .message import DecodedMessage, SentRequest


class LowerLayer(NamedTuple):
    """A header below the messages, such as Ethernet, IP or UDP, by its place in `all_bytes`."""

    name: str  # its key in transport.headers.HEADERS
    start: int
    payload: int  # where the header ends
    end: int  # where its payload ends on the wire: beyond the data if the capture cut the frame


class Foreign(NamedTuple):
    """What tshark makes of a frame."""

    protocol: str
    info: str
    fields: Values
    items: list[Item]


class Reported(NamedTuple):
    """A finding of the report's, on one of its frames."""

    name: str  # with its prefix
    finding: Finding  # as the report has weighed it
    detail: str  # empty if the report has it only of an earlier frame
    is_on_message: bool  # the frame's message has the finding by itself


class Carried(NamedTuple):
    """What a frame that is no plain record of a tap log holds of a serial line."""

    line: str  # its name
    description: str  # as for a tap log's interface
    event: int  # as in a tap log
    data: bytes = b""
    baud: int = 0  # if it sets that
    settings: str = ""  # all that it sets
    is_whole: bool = True  # or else bytes were lost after the data


@lru_cache(4096)
def _line_interface(name: str, description: str) -> Interface:
    return Interface(SERIAL, name, description)


Numbered = tuple[int, Record]  # a record with its frame's number


@dataclass(slots=True, eq=False)
class Frame:
    """One record of the capture, numbered as Wireshark numbers it.

    The engine makes it from the record, and each stage then fills in its own part. Nothing
    changes it after the engine has given it out, except that tshark's view may be added.

    Its layers are a stack, the outermost first. A kind of layer can occur several times.
    Its flow is that of the innermost addresses. Its messages are those that it completes,
    so a frame can have none or several.
    """

    number: int
    record: Record
    origin: int = 0  # the time of the first frame
    previous: int = 0  # and of the one before this

    # From the transport stage.
    layers: Sequence[LowerLayer] = ()
    payload_span: tuple[int, int] = (0, 0)  # what lies above the last layer
    flow: Flow | None = None
    reassembled: bytes = b""  # the IP payload that this fragment completes
    link_source: bytes = b""  # the sender's address on the innermost link, if it has one
    vlans: tuple[int, ...] = ()  # the tags on that link
    is_cut: bool = False  # the capture lacks the end of its payload
    duplicate_of: int = 0  # if it is a copy of that frame; a copy has no messages
    remark: str = ""
    carried: Carried | None = None
    _stream_fields: Values | None = None

    # From the protocols stage.
    messages: list[DecodedMessage] = field(default_factory=list)
    unclaimed: tuple[bytes, ...] = ()  # serial bytes of no known protocol, in rows
    is_part: bool = False  # it carries part of a message
    earlier: Sequence[Numbered] = ()  # the other frames that carry its messages
    excused: Sequence[SentRequest] = ()  # it shows that the capture has missed their replies

    reported: Sequence[Reported] = ()  # only from a store, after the diagnosis

    is_given_out: bool = False  # by the engine
    foreign: Foreign | None = None

    @property
    def time(self) -> int:
        return self.record.time

    @property
    def data(self) -> bytes:
        return self.record.data

    @property
    def length(self) -> int:
        return self.record.length

    @property
    def interface(self) -> Interface:
        return self.record.interface

    @property
    def all_bytes(self) -> bytes:
        """What offsets refer to: the record, followed by what was reassembled in it."""
        return self.record.data + self.reassembled

    @property
    def payload(self) -> bytes:
        start, end = self.payload_span
        return self.all_bytes[start:end]

    @property
    def carriers(self) -> list[Numbered]:
        """All the frames that carry what it delivers, itself too."""
        return [*self.earlier, (self.number, self.record)]

    @property
    def stream_fields(self) -> Values:
        """tcp.stream, tcp.seq and the like. They are there only if the needs name one of them."""
        if self._stream_fields is None:
            raise NotComputed(f"the stream fields of frame {self.number}")
        return self._stream_fields

    @stream_fields.setter
    def stream_fields(self, values: Values) -> None:
        self._stream_fields = values

    @property
    def has_stream_fields(self) -> bool:
        return self._stream_fields is not None

    @property
    def top_layer(self) -> str:
        return self.layers[-1].name if self.layers else ""

    @property
    def is_serial(self) -> bool:
        """Whether it belongs to a serial line. One that TCP carries counts as a connection."""
        if self.carried:
            return self.top_layer != "tcp"
        return self.top_layer == "rtacser"

    @property
    def line(self) -> Interface:
        """Its serial line."""
        return _line_interface(*self.carried[:2]) if self.carried else self.interface

    @property
    def findings_of_report(self) -> list[Reported]:
        """Those that need more than one message to be seen."""
        return [each for each in self.reported if not each.is_on_message]

    @property
    def is_listed(self) -> bool:
        """The list leaves out serial records that only carry part of a message."""
        return not (self.is_part and self.is_serial) or bool(self.messages or self.unclaimed)

    @property
    def relative_time(self) -> int:
        return self.time - self.origin if self.time else 0  # some blocks have no time

    @property
    def delta_time(self) -> int:
        return self.time - self.previous if self.time else 0
