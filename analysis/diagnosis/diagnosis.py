"""Go through a capture's frames once, and gather everything that the report says."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cache

from devshark.analysis import limits
from devshark.analysis.frame import Frame
from devshark.analysis.limits import Once, Recent, Warn
from devshark.analysis.message import DecodedMessage
from devshark.dissectors.compiler.loaded import LoadedProtocol
from devshark.dissectors.runtime.definitions import Finding, Severity
from devshark.dissectors.runtime.findings import NO_REPLY

from .devices import watcher_for
from .devices.model import Device
from .devices.watcher import Observation, Watcher
from .statistics import Statistics, Traffic

_CUT_OFF = NO_REPLY._replace(
    severity=Severity.NOTE,
    title="no reply before the capture ends",
    advice="The capture ends before a reply was to be expected, so this is likely no fault.",
)


@dataclass
class Occurrences:
    """One finding on one device."""

    finding: Finding
    protocol: str
    device: str
    detail: str  # of the first
    count: int = 0
    frames: list[int] = field(default_factory=list)

    @property
    def name(self) -> str:
        return f"{self.protocol}.{self.finding.name}"


@dataclass
class _Waiting:
    slowest: int = 0
    last_unanswered: Observation | None = None


class Diagnosis:
    """Takes frames from a second pass, in which requests know whether they are answered."""

    def __init__(self, name: str, warn: Warn) -> None:
        self.name, self.warn = name, Once(warn)
        self.statistics, self.traffic = Statistics(), Traffic()
        self.watchers: dict[LoadedProtocol, Watcher] = {}
        self.occurrences: dict[tuple[Finding, str, str], Occurrences] = {}
        self.requests: Recent[int, tuple[Observation, str]] = Recent(
            limits.REQUESTS_IN_REPORT, lambda _: None
        )
        self.conversations: Recent[str, _Waiting] = Recent(limits.STREAMS, self._settle)

    @property
    def devices(self) -> list[Device]:
        found = (
            device for watcher in self.watchers.values() for device in watcher.devices.values()
        )
        return sorted(found, key=lambda device: device.first_frame)

    @property
    def findings(self) -> list[Occurrences]:
        return sorted(
            self.occurrences.values(), key=lambda found: (-found.finding.severity, found.frames[0])
        )

    def add(self, frames: Iterable[Frame]) -> None:
        for frame in frames:
            is_problem = any(m.findings and m.severity >= Severity.WARNING for m in frame.messages)
            self.traffic.add(frame.time, frame.length, is_problem)
            for message in frame.messages:
                self._message(Observation(frame, message))

    def _message(self, observed: Observation) -> None:
        message, protocol = observed.message, observed.message.protocol
        asked = message.request
        request, command = self.requests.get(asked.ordinal, (None, "")) if asked else (None, "")
        if not message.is_gap:
            if protocol not in self.watchers:
                self.watchers[protocol] = watcher_for(protocol.prefix)(
                    protocol, self._report, self.warn
                )
            self.watchers[protocol].observe(observed, request)
            command = command or _command(message)
            response = None
            if request and not request.is_answered:  # later replies to it have no time of their own
                response, request.is_answered = observed.frame.time - request.frame.time, True
            if message.as_request and message.answered_in:
                self.requests.put(message.as_request.ordinal, (observed, command))
            name = _conversation(request or observed)
            self.statistics.add(
                observed.number, message, (protocol.prefix, name, command), response
            )
            self._follow(observed, name, response)
        for finding in message.findings:
            if finding is not NO_REPLY:
                self._note(finding, observed)

    def _follow(self, observed: Observation, conversation: str, response: int | None) -> None:
        """A conversation's last request is judged at the end, by how long it has waited."""
        if (waiting := self.conversations.get(conversation)) is None:
            self.conversations.put(conversation, waiting := _Waiting())
        waiting.slowest = max(waiting.slowest, response or 0)
        if observed.message.as_request:
            self._settle(waiting)
            waiting.last_unanswered = observed if NO_REPLY in observed.message.findings else None

    def _settle(self, waiting: _Waiting, finding: Finding = NO_REPLY) -> None:
        if waiting.last_unanswered:
            self._note(finding, waiting.last_unanswered)

    def finish(self) -> "Diagnosis":
        for waiting in self.conversations.values():
            waited = (
                self.traffic.end - waiting.last_unanswered.frame.time
                if waiting.last_unanswered
                else 0
            )
            self._settle(waiting, _CUT_OFF if waited < waiting.slowest else NO_REPLY)
        for watcher in self.watchers.values():
            watcher.finish()
        return self

    def _note(self, finding: Finding, observed: Observation) -> None:
        flow = observed.message.flow
        address = flow.source if observed.is_from_device else flow.destination
        place = address if flow.transport else observed.frame.interface.name
        where = observed.device.name if observed.device else place
        self._count(
            finding,
            observed.message.protocol.prefix,
            where,
            [observed.number],
            observed.message.text,
        )

    def _report(self, finding: Finding, device: Device, frames: Iterable[int], detail: str) -> None:
        self._count(finding, device.protocol, device.name, frames, detail)

    def _count(
        self, finding: Finding, protocol: str, where: str, frames: Iterable[int], detail: str
    ) -> None:
        is_new = (finding, protocol, where) not in self.occurrences
        if is_new and len(self.occurrences) >= limits.TALLIES:
            where = "(others)"
        found = self.occurrences.setdefault(
            (finding, protocol, where), Occurrences(finding, protocol, where, detail)
        )
        found.count += 1
        if len(found.frames) < limits.FRAMES_PER_FINDING:
            found.frames += (
                number for number in dict.fromkeys(frames) if number not in found.frames[-2:]
            )


def _conversation(observed: Observation) -> str:
    flow = observed.message.flow
    if observed.frame.is_serial:
        return f"host - {observed.device.name if observed.device else 'all'}"
    host, device = flow.ends[::-1] if observed.is_from_device else flow.ends
    return f"{flow.transport} {host} - {device}".strip()


@cache
def _command_fields(protocol: LoadedProtocol) -> list[tuple[str, dict[int, str]]]:
    """The fields that say what a message is: those named so, and then the first with labels."""
    names = [f"{protocol.prefix}.{word}" for word in ("command", "function", "event")]
    named = [field for field in protocol.fields if field.name in names]
    first = [field for field in protocol.fields if field.labels][:1]
    return [(field.name, dict(field.labels)) for field in named + first]


def _command(message: DecodedMessage) -> str:
    for name, labels in _command_fields(message.protocol):
        if values := message.fields.get(name):
            return labels.get(values[0], str(values[0]))
    return "(other)"
