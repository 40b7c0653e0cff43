"""What every source of frames gives, and how it fails."""

from collections.abc import Iterator
from dataclasses import dataclass

ETHERNET = 1
SERIAL = 250  # RTAC serial
NOT_A_PACKET = -1  # a pcapng block that Wireshark gives a frame number


@dataclass(frozen=True, eq=False, slots=True)
class Interface:
    link_type: int
    name: str = ""
    description: str = ""
    number: int = 0


# Nanoseconds since 1970, the bytes, the length on the wire, and the interface.
# A plain tuple, because there are millions of them.
Record = tuple[int, bytes, int, Interface]

# Records come in batches: what one read gave. An empty batch says that a live source is idle.
Batches = Iterator[list[Record]]


class Resumed(list[Record]):
    """A batch after frames that were captured, but that the analysis had no time for."""

    skipped = 0


class CaptureError(Exception):
    """Input or output failed. The message is one line that names the cause and the place."""


class NotACaptureError(CaptureError):
    """The input is in some other format."""
