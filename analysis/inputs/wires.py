"""Make one serial line of other tools' logs: tell its wires apart, and put their bytes in order."""

from collections import Counter, deque
from collections.abc import Sequence
from itertools import islice

from devshark.analysis.engine import Setup, analyze
from devshark.analysis.limits import Warn
from devshark.capture.logs import Chunk, Log
from devshark.capture.logs.types import DEVICE, HOST
from devshark.capture.records import Batches, CaptureError, Interface
from devshark.capture.serial_records import FROM_DEVICE, FROM_HOST, LineInfo, serial_record
from devshark.dissectors.compiler.ir import Role
from devshark.dissectors.compiler.loaded import Protocol
from devshark.dissectors.compiler.prune import FINDINGS_ONLY
from devshark.dissectors.runtime.codings import Records

_BATCH = 2000
_SAMPLE = 2000  # chunks that are enough to tell who asks
_SOUNDS_LIKE_DEVICE = ("rx", "<")


def serial_batches(logs: Sequence[Log], setup: Setup, warn: Warn) -> Batches:
    chunks = [chunk for log in logs for chunk in log.chunks]
    are_two_wires = len(logs) == 2 and all(len({c.wire for c in log.chunks}) == 1 for log in logs)
    if are_two_wires and not {HOST, DEVICE} & {chunk.wire for chunk in chunks}:
        chunks = [c._replace(wire=str(n)) for n, log in enumerate(logs) for c in log.chunks]
    names = list(dict.fromkeys(chunk.wire for chunk in chunks))
    if len(set(names) - {""}) > 2:
        listed = ", ".join(name for name in names[:6] if name)
        raise CaptureError(f"{logs[0].name}: a line has two wires, but this names {listed}")
    protocol = setup.serial_protocol or _bus_protocol(logs, setup)
    is_shared = not {HOST, DEVICE} & set(names) and len(names) == 1
    info = LineInfo(logs[0].format, is_shared, protocol.prefix if protocol else "")
    interface = info.interface(" + ".join(_base_name(log.name) for log in logs))
    host, spoken = (None, None) if is_shared else _hosts_wire(chunks, names, setup)
    if are_two_wires and all(chunk.time is not None for chunk in chunks):
        chunks.sort(key=lambda chunk: chunk.time or 0)
    elif are_two_wires and spoken:
        warn("the two files have no times, so their order is inferred from requests and replies")
        chunks = _take_turns(chunks, host, spoken)
    return _batches(chunks, host, interface)


def _base_name(path: str) -> str:
    return path.replace("\\", "/").rpartition("/")[2]


def _bus_protocol(logs: Sequence[Log], setup: Setup) -> Protocol | None:
    """SPI and I2C transactions are whole packets."""
    fitting = (
        p for p in setup.protocols if p.layout.baud and isinstance(p.layout.framing, Records)
    )
    return next(fitting, None) if any(log.is_bus for log in logs) else None


def _batches(chunks: list[Chunk], host: str | None, interface: Interface) -> Batches:
    # A logic analyzer's times are negative before its trigger, and a pcapng file's cannot be.
    origin = min(0, *(chunk.time or 0 for chunk in chunks))
    records = (
        serial_record(
            interface, (time or 0) - origin, FROM_HOST if wire == host else FROM_DEVICE, data
        )
        for time, wire, data in chunks
    )
    while batch := list(islice(records, _BATCH)):
        yield batch


def _hosts_wire(chunks: list[Chunk], names: list[str], setup: Setup) -> tuple[str, Protocol | None]:
    """The wire with the requests; and the protocol, if each wire has only one side of it."""
    if {HOST, DEVICE} & set(names):
        return HOST, None
    lead: Counter[str] = Counter()
    replies: Counter[str] = Counter()
    spoken = None
    for name in names:
        sample = list(islice((chunk for chunk in chunks if chunk.wire == name), _SAMPLE))
        batches = _batches(sample, name, LineInfo().interface(name))
        for frames in analyze(batches, setup, FINDINGS_ONLY, lambda _: None):
            for message in (m for frame in frames for m in frame.messages if m.role):
                spoken = message.protocol
                lead[name] += 1 if message.role < Role.REPLY else -1
                replies[name] += message.role >= Role.REPLY
    if spoken and isinstance(spoken.layout.framing, Records):
        lead.clear()  # such packets look alike in both directions
    host = max(
        names,
        key=lambda n: (-bool(replies[n]), bool(lead[n] > 0), n.lower() not in _SOUNDS_LIKE_DEVICE),
    )
    return host, None if replies[host] else spoken


def _take_turns(chunks: list[Chunk], host: str | None, protocol: Protocol) -> list[Chunk]:
    """Each request, then its reply. What answers nothing stays behind the reply before it."""
    decode = protocol.decoder(FINDINGS_ONLY)
    asks, answers = (
        _pieces([chunk for chunk in chunks if (chunk.wire == host) is is_host], protocol)
        for is_host in (True, False)
    )
    ordered: list[Chunk] = []
    for request in asks:
        _, _, _, role, key, _, _, state = decode(
            request.data, {}, _no_request, FROM_HOST, False, None
        )
        turn = [request]
        while answers:
            _, _, _, kind, answered, *_ = decode(
                answers[0].data, state, _no_request, FROM_DEVICE, False, None
            )
            if kind == Role.REPLY:
                if answered == key and role != Role.ORDER:
                    turn.append(answers.popleft())
                break
            is_echo = answers[0].data.strip() == request.data.strip()
            if kind < Role.REPLY and not is_echo and kind != Role.UNKNOWN:
                break  # the echo of a later request
            (turn if is_echo else ordered).append(answers.popleft())
        ordered += turn
    return ordered + list(answers)


def _no_request(key: object) -> None:
    return None


def _pieces(chunks: list[Chunk], protocol: Protocol) -> deque[Chunk]:
    framer = protocol.framer()
    pieces = [piece for chunk in chunks for piece in framer.feed(chunk.data)] + framer.finish()
    return deque(Chunk(None, chunks[0].wire, piece.data) for piece in pieces)
