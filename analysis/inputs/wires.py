"""Make one serial line of other tools' logs: tell its wires apart, and put their bytes in order."""

import typing
from collections.abc import Sequence
from itertools import islice

from devshark.analysis.limits import Warn
from devshark.capture.logs.types import DEVICE, HOST, Chunk, Log
from devshark.capture.records import Batches, CaptureError, Interface
from devshark.capture.serial_records import DEVICE_WIRE, HOST_WIRE, LineInfo, serial_record

_BATCH = 2000


class Wiring(typing.Protocol):
    """What only the protocols can tell about a log's wires."""

    def protocol(self, is_bus: bool) -> str:
        """The prefix of the line's protocol, or "" if it is to be detected."""

    def is_known_line(self, line: bytes) -> bool:
        """Whether it is a message of one of the text protocols."""

    def hosts_wire(self, chunks: list[Chunk], names: list[str]) -> str:
        """The name of the wire that has the requests."""

    def in_turns(self, chunks: list[Chunk], host: str) -> list[Chunk] | None:
        """Two wires' chunks with each request before its reply; None if that cannot be told."""


def serial_batches(logs: Sequence[Log], wiring: Wiring, swaps: bool, warn: Warn) -> Batches:
    """The logs as the records of one tap log."""
    chunks = [chunk for log in logs for chunk in log.chunks]
    are_two_wires = len(logs) == 2 and all(len({c.wire for c in log.chunks}) == 1 for log in logs)
    if are_two_wires and not {HOST, DEVICE} & {chunk.wire for chunk in chunks}:
        chunks = [c._replace(wire=str(n)) for n, log in enumerate(logs) for c in log.chunks]
    names = list(dict.fromkeys(chunk.wire for chunk in chunks))
    if len(set(names) - {""}) > 2:
        listed = ", ".join(name for name in names[:6] if name)
        raise CaptureError(f"{logs[0].name}: a line has two wires, but this names {listed}")
    has_named_wires = bool({HOST, DEVICE} & set(names))
    is_shared = not has_named_wires and len(names) == 1
    info = LineInfo(logs[0].format, is_shared, wiring.protocol(any(log.is_bus for log in logs)))
    interface = info.interface(" + ".join(_base_name(log.name) for log in logs))
    if is_shared:
        if swaps:
            warn("--swap has no effect, because the log does not tell its wires apart")
        return _batches(chunks, None, interface)
    host = HOST if has_named_wires else wiring.hosts_wire(chunks, names)
    if are_two_wires and all(chunk.time is not None for chunk in chunks):
        chunks.sort(key=lambda chunk: chunk.time or 0)
    elif are_two_wires and not has_named_wires and (turns := wiring.in_turns(chunks, host)):
        warn("the two files have no times, so their order is inferred from requests and replies")
        chunks = turns
    if swaps:
        host = next((name for name in names if name not in (host, "")), "no wire")
    return _batches(chunks, host, interface)


def _base_name(path: str) -> str:
    return path.replace("\\", "/").rpartition("/")[2]


def _batches(chunks: list[Chunk], host: str | None, interface: Interface) -> Batches:
    # A logic analyzer's times are negative before its trigger, and a pcapng file's cannot be.
    origin = min(0, *(chunk.time or 0 for chunk in chunks))
    records = (
        serial_record(
            interface, (time or 0) - origin, HOST_WIRE if wire == host else DEVICE_WIRE, data
        )
        for time, wire, data in chunks
    )
    while batch := list(islice(records, _BATCH)):
        yield batch
