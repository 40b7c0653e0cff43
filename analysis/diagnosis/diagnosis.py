"""Go through a capture's frames once, and gather everything that the report says."""

from array import array
from bisect import bisect_left
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from functools import lru_cache

from devshark.analysis import limits
from devshark.analysis.flow import Flow
from devshark.analysis.frame import Frame, Reported
from devshark.analysis.limits import Once, Recent, Warn
from devshark.analysis.protocols.setup import Setup
from devshark.dissectors.compiler.loaded import LoadedProtocol
from devshark.dissectors.runtime.definitions import Finding, Severity
from devshark.dissectors.runtime.findings import BAD_CHECKSUM, CUT_SHORT, LOST, NO_REPLY

from .adapter_faults import AdapterCheck
from .advice import for_serial_line
from .blame import cast_doubt, weigh_network_faults
from .capture_faults import CaptureCheck
from .clock import ClockCheck
from .devices import watcher_for
from .ip_faults import IpCheck
from .net import NetLog
from .occurrences import Explanation, FindingLog, Occurrences, Site
from .physical import physical_devices
from .plugins import WATCHER_FAILED, plugin_watcher
from .presence import Heard, Presence
from .replies import ReplyCheck, no_reply_advice
from .room import CHECK_INTERVAL, make_room
from .statistics import Statistics, Traffic
from .tcp_faults import TcpCheck
from .undecoded import Contents
from .watching.model import Device
from .watching.observation import Observation
from .watching.watcher import Watcher

_TRUE_OF_DAMAGED = ("bad_checksum", "malformed", "clear_password", "oversized", "split")
NOTHING_SELECTED = Finding(
    "nothing_selected",
    Severity.WARNING,
    "the filter selects no message",
    "The capture has messages, but none of them matches the filter. Try it with `analyze pcap`.",
)


class Diagnosis:
    """Takes frames from a second pass, in which requests know whether they are answered.

    Each frame is shown to the checks of the capture and of the network, and each message to its
    protocol's watcher. finish() then weighs their findings against one another, and only after
    that are `findings` and `devices` complete.
    """

    def __init__(
        self, setup: Setup, warn: Warn, selects: Callable[[Frame], bool] | None = None
    ) -> None:
        """`selects` narrows the result. Every frame is still judged, or there would be gaps."""
        self.setup, self.warn = setup, Once(warn)
        self.selects, self.is_selected, self.has_messages = selects, True, False
        self.selected = array("I")
        self.selected_sites: set[Site] = set()
        self.statistics, self.traffic = Statistics(), Traffic()
        self.findings: list[Occurrences] = []
        self.devices: list[Device] = []
        self.presence, self.contents = Presence(), Contents()
        self.capture, self.clock = CaptureCheck(), ClockCheck()
        self.net = NetLog(setup.ports)
        self.tcp = TcpCheck(self.net, self.capture, self._called, self._not_taken)
        self.ip = IpCheck(self.net, self._undelivered)
        self.log = FindingLog(limits.TALLIES)
        self.watchers: dict[LoadedProtocol, Watcher] = {}
        self.replies = ReplyCheck(self._note)
        self.adapters = AdapterCheck(self.replies)
        self.requests: Recent[int, tuple[Observation, str]] = Recent(limits.REQUESTS_IN_REPORT)
        self.incomplete: dict[Site, str] = {}
        self.last: Frame | None = None  # the last with a time
        self.unchecked_bytes = 0

    def add(self, frames: Iterable[Frame]) -> None:
        for frame in frames:
            if self.selects:
                self.is_selected = self.selects(frame)
                if self.is_selected:
                    self.selected.append(frame.number)
            if self.is_selected:
                self.traffic.add(frame)
            self.capture.add(frame)
            self.clock.add(frame)
            if frame.time or not self.last:
                self.last = frame
            if frame.duplicate_of:
                continue
            self.presence.add(frame)
            self.tcp.add(frame)
            self.ip.add(frame)
            if frame.carried:
                self.adapters.add(frame, frame.carried)
            if not self.has_messages:
                self.contents.add(frame)
            for message in frame.messages:
                self._message(Observation(frame, message))
                self.unchecked_bytes += len(message.data)
            if self.unchecked_bytes > CHECK_INTERVAL:
                self._make_room()

    def _make_room(self) -> None:
        devices = [one for watcher in self.watchers.values() for one in watcher.devices.values()]
        make_room(devices, self.warn)
        open_changes = sum(len(request.changes) for request, _ in self.requests.values())
        while open_changes > limits.OPEN_CHANGES:
            _, (request, _) = self.requests.popitem(last=False)
            open_changes -= len(request.changes)
        self.unchecked_bytes = 0

    def finish(self) -> "Diagnosis":
        self.tcp.finish()
        self.ip.finish()
        if self.last:
            self.replies.finish(self.last.time)
            for watcher in self.watchers.values():
                watcher.finish(self.last)
        self._make_room()
        self._weigh()
        if self.selects:
            self._narrow()
        return self

    def _narrow(self) -> None:
        def is_selected(number: int) -> bool:
            at = bisect_left(self.selected, number)
            return at < len(self.selected) and self.selected[at] == number

        self.findings = [
            found for found in self.findings
            if not found.every_frame or any(map(is_selected, found.every_frame))
        ]  # fmt: skip
        sites = self.selected_sites | {found.site for found in self.findings}
        self.devices = [device for device in self.devices if sites.intersection(device.sites)]
        if self.has_messages and not self.statistics.tallies:
            self.findings.append(Occurrences(NOTHING_SELECTED, "capture", Site(), "", count=1))
            self.findings.sort(key=lambda found: -found.severity)

    def by_frame(self) -> dict[int, list[Reported]]:
        """The findings on each frame. A note that a message has by itself is left out."""
        frames: dict[int, list[Reported]] = {}
        for found in self.findings:
            if found.is_on_messages and found.finding.severity is Severity.NOTE:
                continue
            finding = found.finding._replace(severity=found.severity)
            causes = [each.text for each in found.explanations]
            first, later = (
                Reported(found.name, finding, "; ".join(filter(None, parts)), found.is_on_messages)
                for parts in ([found.detail, *causes], causes)
            )
            for at, number in enumerate(found.every_frame):
                frames.setdefault(number, []).append(
                    first if at < found.frames_of_detail else later
                )
        return frames

    def _message(self, observed: Observation) -> None:
        if not observed.message.is_gap:
            self._exchange(observed)
        findings = observed.message.findings
        for finding in findings:
            # Under a wrong checksum, a value that is ruled out was probably never sent.
            is_void = BAD_CHECKSUM in findings and finding.name not in _TRUE_OF_DAMAGED
            if finding is not NO_REPLY and not is_void:
                self._note(finding, observed)

    def _exchange(self, observed: Observation) -> None:
        message, protocol = observed.message, observed.message.protocol
        request, command = None, ""
        if message.request:
            request, command = self.requests.get(message.request.ordinal, (None, ""))
            if request and (sent := request.message.as_request) and sent.is_answered_once:
                del self.requests[sent.ordinal]
        watcher = self.watchers.get(protocol) or self._watcher(protocol)
        watcher.observe(observed, request)
        command = command or watcher.command_of(observed)
        response = None
        if request and not request.is_answered:  # later replies to it have no time of their own
            request.is_answered = True
            if not (self.clock.steps and self.clock.step_between(request.number, observed.number)):
                response = observed.frame.time - request.frame.time
        if message.as_request and message.answered_in:
            self.requests.put(message.as_request.ordinal, (observed, command))
        elif observed.changes:
            observed.changes = []  # no reply will settle them, and the request may be held long
        name = _conversation(request or observed)
        self.has_messages = True
        if self.is_selected:
            self.statistics.add(
                observed.number, message, (protocol.prefix, name, command), response
            )
            if self.selects and observed.device:
                self.selected_sites.add(observed.device.site)
        self.replies.add(observed, name, response)

    def _watcher(self, protocol: LoadedProtocol) -> Watcher:
        if protocol not in self.watchers:
            self.watchers[protocol] = self._watcher_class(protocol)(
                protocol, self._report, self.warn
            )
        return self.watchers[protocol]

    def _watcher_class(self, protocol: LoadedProtocol) -> type[Watcher]:
        if protocol.module is None:
            return watcher_for(protocol.family)

        def on_failure(problem: str) -> None:
            self.warn(f"{WATCHER_FAILED.title}: {problem}")
            frames = [self.last.number] if self.last else []
            self.log.add(WATCHER_FAILED, protocol.prefix, Site(), frames, problem)

        siblings = [each for each in self.setup.protocols if each.module is protocol.module]
        return plugin_watcher(protocol, siblings, on_failure)

    def _note(
        self, finding: Finding, observed: Observation, explanation: Explanation | None = None
    ) -> None:
        """A finding on one message."""
        message, flow = observed.message, observed.message.flow
        host, address = (
            (flow.destination, flow.source)
            if observed.is_from_device
            else (flow.source, flow.destination)
        )
        if observed.device:
            site = observed.device.site
        elif flow.transport:
            site = Site(address, flow.network)
        else:
            site = Site(observed.frame.line.name, is_serial=bool(flow.line))
        prefix = message.protocol.family
        cause = self._watcher(message.protocol).cause_of(finding, observed)
        detail = "; ".join(filter(None, [message.text, cause.detail]))
        found = self.log.add(
            finding, prefix, site, [observed.number], detail,
            peer=host, sender=flow.source, cause=cause.key, explanation=explanation,
        )  # fmt: skip
        found.is_on_messages = finding in message.findings
        if finding in (CUT_SHORT, LOST) and len(self.incomplete) < limits.DEVICES:
            is_cut = observed.frame.is_cut
            self.incomplete.setdefault(
                site, "capture.cut_short" if is_cut else f"{prefix}.{LOST.name}"
            )

    def _report(
        self, finding: Finding, device: Device, frames: Sequence[int], detail: str, by_device: bool
    ) -> None:
        """A watcher's finding."""
        sender = device.name if by_device else device.last_host
        explanation = None
        if finding.evidence == "time" and (step := self.clock.step_between(frames[0], frames[-1])):
            text = f"the capture's clock jumps at frame {step}"
            explanation = Explanation("capture.clock_step", text, Severity.NOTE)
        self.log.add(
            finding, device.protocol, device.site, frames, detail,
            sender=sender, explanation=explanation,
        )  # fmt: skip

    def _called(self, flow: Flow, number: int) -> None:
        """A device that is only called is a device all the same."""
        if protocol := self.net.protocol_at(flow):
            watcher, site = self._watcher(protocol), Site(flow.destination, flow.network)
            if not (protocol.layout.family and any(one[:2] == site[:2] for one in watcher.devices)):
                watcher.device(site, number)

    def _undelivered(self, flow: Flow, number: int) -> None:
        text = f"frame {number} says that the request did not arrive"
        explanation = Explanation("net.unreachable", text, Severity.NOTE, is_doubt=False)
        self.replies.explain(_host_to_device(flow), explanation)

    def _not_taken(self, flow: Flow) -> None:
        text = "TCP never acknowledged the request"
        explanation = Explanation("net.not_acknowledged", text, Severity.NOTE, is_doubt=False)
        self.replies.explain(_host_to_device(flow), explanation)

    def _review(self) -> None:
        owners = {
            (watcher.protocol.family, site): (watcher, device)
            for watcher in self.watchers.values()
            for device in watcher.devices.values()
            for site in device.sites
        }
        for found in self.log:
            if owner := owners.get((found.prefix, found.site)):
                watcher, device = owner
                watcher.review(found, device)

    def _weigh(self) -> None:
        self._review()
        self.devices = devices = physical_devices(
            device for watcher in self.watchers.values() for device in watcher.devices.values()
        )
        addresses = {
            site: {*(each.name for each in device.sites), *device.addresses}
            for device in devices
            for site in device.sites
        }
        known = {address for each in addresses.values() for address in each}
        of_capture = [*self.capture.finish(self.presence, known), *self.clock.log]
        if not self.has_messages:
            of_capture.append(self.contents.finding(self.setup.protocols))
        others = [*weigh_network_faults(self.net, known, self.presence), *self.log]
        last_replies = {
            device.site: Heard(device.last_reply, True) for device in devices if device.last_reply
        }
        for found in others:
            own = addresses.get(found.site, {found.site.name})
            cast_doubt(found, own, self.capture, self.presence, self.incomplete)
            if found.finding is NO_REPLY:
                heard = self.presence.last_heard(
                    found.site.name, found.site.network
                ) or last_replies.get(found.site)
                found.finding = NO_REPLY._replace(advice=no_reply_advice(found, heard))
            if found.site.is_serial:
                found.finding = for_serial_line(found.finding)
        others += self.adapters.finish()
        _name_sites(devices, others)
        self.findings = sorted(
            [*of_capture, *others], key=lambda found: (-found.severity, found.first_frame)
        )


def _name_sites(devices: list[Device], findings: list[Occurrences]) -> None:
    """An address is named with its network only if it occurs on several."""
    sites = {device.site for device in devices} | {found.site for found in findings}
    counts = Counter(name for name, _ in {(site.name, site.network) for site in sites})

    def named(site: Site) -> str:
        name = f"{site.name} {site.part}".strip()
        return f"{name} ({site.network})" if counts[site.name] > 1 and site.network else name

    for device in devices:
        device.title = named(device.site)
    for found in findings:
        found.device = named(found.site)


def _conversation(observed: Observation) -> str:
    flow = observed.message.flow
    if observed.frame.is_serial:
        device = observed.device
        return f"host - {(device.site.part or device.name) if device else 'all'}"
    return _host_to_device(flow.reversed() if observed.is_from_device else flow)


@lru_cache(4096)
def _host_to_device(flow: Flow) -> str:
    """The name of a conversation in the statistics."""
    host, device = flow.ends
    return f"{flow.transport} {host} - {device} {flow.network}".strip()
