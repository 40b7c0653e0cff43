"""Go through a capture's frames once, and gather everything that the report says."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cache

from devshark.analysis import limits
from devshark.analysis.frame import Frame, Message
from devshark.analysis.limits import Once, Recent, Warn
from devshark.dissectors.compiler.common import NO_REPLY
from devshark.dissectors.compiler.ir import Finding, Severity
from devshark.dissectors.compiler.loaded import Protocol

from .devices import watcher_for
from .devices.model import Device
from .devices.watcher import Seen, Watcher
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
class _Talk:
    slowest: int = 0
    last_unanswered: Seen | None = None


class Diagnosis:
    """Takes frames from a second pass, in which requests know whether they are answered."""

    def __init__(self, name: str, warn: Warn) -> None:
        self.name, self.warn = name, Once(warn)
        self.statistics, self.traffic = Statistics(), Traffic()
        self.watchers: dict[Protocol, Watcher] = {}
        self.occurrences: dict[tuple[Finding, str, str], Occurrences] = {}
        self.requests: Recent[int, tuple[Seen, str]] = Recent(
            limits.REQUESTS_IN_REPORT, lambda _: None
        )
        self.talks: Recent[str, _Talk] = Recent(limits.STREAMS, self._settle)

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
                self._message(Seen(frame, message))

    def _message(self, seen: Seen) -> None:
        message, protocol = seen.message, seen.message.protocol
        asked = message.request
        request, command = self.requests.get(asked.ordinal, (None, "")) if asked else (None, "")
        if message.state is not None:
            if protocol not in self.watchers:
                self.watchers[protocol] = watcher_for(protocol.prefix)(
                    protocol, self._report, self.warn
                )
            self.watchers[protocol].see(seen, request)
            command = command or _command(message)
            response = None
            if request and not request.is_answered:  # later replies to it have no time of their own
                response, request.is_answered = seen.frame.time - request.frame.time, True
            if message.asked and message.answered_in:
                self.requests.put(message.asked.ordinal, (seen, command))
            name = _conversation(request or seen)
            self.statistics.add(seen.number, message, (protocol.prefix, name, command), response)
            self._follow(seen, name, response)
        for finding in message.findings:
            if finding is not NO_REPLY:
                self._note(finding, seen)

    def _follow(self, seen: Seen, conversation: str, response: int | None) -> None:
        """A conversation's last request is judged at the end, by how long it has waited."""
        if (talk := self.talks.get(conversation)) is None:
            self.talks.put(conversation, talk := _Talk())
        talk.slowest = max(talk.slowest, response or 0)
        if seen.message.asked:
            self._settle(talk)
            talk.last_unanswered = seen if NO_REPLY in seen.message.findings else None

    def _settle(self, talk: _Talk, finding: Finding = NO_REPLY) -> None:
        if talk.last_unanswered:
            self._note(finding, talk.last_unanswered)

    def finish(self) -> "Diagnosis":
        for talk in self.talks.values():
            waited = (
                self.traffic.end - talk.last_unanswered.frame.time if talk.last_unanswered else 0
            )
            self._settle(talk, _CUT_OFF if waited < talk.slowest else NO_REPLY)
        for watcher in self.watchers.values():
            watcher.finish()
        return self

    def _note(self, finding: Finding, seen: Seen) -> None:
        flow = seen.message.flow
        address = flow.source if seen.is_from_device else flow.destination
        place = address if flow.transport else seen.frame.interface.name
        where = seen.device.name if seen.device else place
        self._count(finding, seen.message.protocol.prefix, where, [seen.number], seen.message.text)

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


def _conversation(seen: Seen) -> str:
    flow = seen.message.flow
    if seen.frame.is_serial:
        return f"host - {seen.device.name if seen.device else 'all'}"
    host, device = flow.ends[::-1] if seen.is_from_device else flow.ends
    return f"{flow.transport} {host} - {device}".strip()


@cache
def _command_fields(protocol: Protocol) -> list[tuple[str, dict[int, str]]]:
    """The fields that say what a message is: those named so, and then the first with labels."""
    names = [f"{protocol.prefix}.{word}" for word in ("command", "function", "event")]
    named = [field for field in protocol.fields if field.name in names]
    first = [field for field in protocol.fields if field.labels][:1]
    return [(field.name, dict(field.labels)) for field in named + first]


def _command(message: Message) -> str:
    for name, labels in _command_fields(message.protocol):
        if values := message.fields.get(name):
            return labels.get(values[0], str(values[0]))
    return "(other)"
