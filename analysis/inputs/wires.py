"""Make one serial line of other tools' logs: tell its wires apart, and put their bytes in order."""

import typing
from collections.abc import Sequence
from itertools import islice

from devshark.capture.logs.types import DEVICE, HOST, Chunk, Log, Transaction
from devshark.capture.notices import Warn, guessed, no_effect
from devshark.capture.records import Batches, CaptureError, Interface
from devshark.capture.serial_records import DEVICE_WIRE, HOST_WIRE, LineInfo, serial_record

_BATCH = 2000


class Wiring(typing.Protocol):
    """What only the protocols can tell about a log's wires."""

    def protocol(self) -> str:
        """The prefix of the line's protocol, or "" if it is to be detected."""

    def on_bus(self, transactions: list[Transaction], warn: Warn) -> tuple[str, list[Chunk]] | None:
        """The prefix of the protocol that these are, with its packets."""

    def is_known_line(self, line: bytes) -> bool:
        """Whether it is a message of one of the text protocols."""

    def hosts_wire(self, chunks: list[Chunk], names: list[str]) -> str:
        """The name of the wire that has the requests."""

    def in_turns(self, chunks: list[Chunk], host: str) -> list[Chunk] | None:
        """Two wires' chunks with each request before its reply; None if that cannot be told."""


def serial_batches(logs: Sequence[Log], wiring: Wiring, swaps: bool, warn: Warn) -> Batches:
    """The logs as the records of one tap log."""
    chunks, prefix = _chunks_of(logs), wiring.protocol()
    if transactions := [one for log in logs for one in log.transactions]:
        prefix, chunks = wiring.on_bus(transactions, warn) or (prefix, chunks)
    names = list(dict.fromkeys(chunk.wire for chunk in chunks))
    if len(set(names) - {""}) > 2:
        listed = ", ".join(name for name in names[:6] if name)
        raise CaptureError(f"{logs[0].name}: a line has two wires, but this names {listed}")
    is_shared = len(names) == 1 and names[0] not in (HOST, DEVICE)
    info = LineInfo(logs[0].format, is_shared, prefix)
    interface = info.interface(" + ".join(_base_name(log.name) for log in logs))
    if is_shared:
        if swaps:
            warn(no_effect("--swap", ", because the log does not tell its wires apart"))
        return _batches(chunks, None, interface)
    host = HOST if {HOST, DEVICE} & set(names) else wiring.hosts_wire(chunks, names)
    if _are_two_wires(logs):
        chunks = _merged(chunks, host, wiring, warn)
    if swaps:
        host = next((name for name in names if name not in (host, "")), "no wire")
    return _batches(chunks, host, interface)


def _are_two_wires(logs: Sequence[Log]) -> bool:
    return len(logs) == 2 and all(len({chunk.wire for chunk in log.chunks}) == 1 for log in logs)


def _chunks_of(logs: Sequence[Log]) -> list[Chunk]:
    """If each file has one wire and does not say whose, the wire gets the file's number."""
    if _are_two_wires(logs) and not any(log.chunks[0].wire in (HOST, DEVICE) for log in logs):
        return [c._replace(wire=str(n)) for n, log in enumerate(logs) for c in log.chunks]
    return [chunk for log in logs for chunk in log.chunks]


def _merged(chunks: list[Chunk], host: str, wiring: Wiring, warn: Warn) -> list[Chunk]:
    if all(chunk.time is not None for chunk in chunks):
        return sorted(chunks, key=lambda chunk: chunk.time or 0)
    if host != HOST and (turns := wiring.in_turns(chunks, host)):
        text = "the two files have no times, so their order is inferred from requests and replies"
        warn(guessed(text))
        return turns
    return chunks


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
