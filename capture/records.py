"""What every source of frames gives, and how it fails."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

ETHERNET = 1
SERIAL = 250  # RTAC serial
NOT_A_PACKET = -1  # a pcapng block that Wireshark gives a frame number


@dataclass(frozen=True, eq=False, slots=True)
class Interface:
    """Where records were captured. Two interfaces are the same only if they are one object."""

    link_type: int
    name: str = ""
    description: str = ""
    number: int = 0


class Record(NamedTuple):
    """A frame as it was captured, before anything is known of its content."""

    time: int  # nanoseconds since 1970; 0 if it has none
    data: bytes
    length: int  # on the wire: more than the data if the capture cut it
    interface: Interface


# Records come in batches: what one read gave. An empty batch says that a live source is idle.
Batches = Iterator[list[Record]]


class Resumed(list[Record]):
    """A batch after frames that were captured, but that the analysis had no time for."""

    skipped = 0


class CaptureError(Exception):
    """Input or output failed. The message is one line that names the cause and the place."""


class NotACaptureError(CaptureError):
    """The input is in some other format."""
