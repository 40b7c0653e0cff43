"""The base of the watchers: it finds a message's device, and notes things about it."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field

from devshark.analysis import limits
from devshark.analysis.diagnosis.occurrences import Site
from devshark.analysis.frame import Frame
from devshark.analysis.limits import Warn
from devshark.analysis.message import DecodedMessage
from devshark.analysis.protocols.tree import message_tree
from devshark.dissectors.compiler.loaded import LoadedProtocol
from devshark.dissectors.runtime.definitions import Finding, Value
from devshark.dissectors.runtime.findings import is_damaged
from devshark.dissectors.runtime.tree import Item

from .model import Change, Device, Fact, Sample, Series

HIDDEN = "(hidden)"
ReportFinding = Callable[
    [Finding, Device, Sequence[int], str], None
]  # with its frames and its detail


@dataclass(eq=False)
class Observation:
    """A message in its frame, as a watcher reads it: `observed["command"]` is a field or None."""

    frame: Frame
    message: DecodedMessage
    device: Device | None = None
    is_answered: bool = False
    changes: list[Change] = field(default_factory=list)  # those that a request asks for

    @property
    def number(self) -> int:
        return self.frame.number

    @property
    def is_from_device(self) -> bool:
        return self.message.is_from_device

    @property
    def is_damaged(self) -> bool:
        return is_damaged(self.message.findings)

    def has(self, finding: str) -> bool:
        return self.message.has(finding)

    def all(self, name: str) -> list[Value]:
        return self.message.fields.get(f"{self.message.protocol.prefix}.{name}", [])

    def __getitem__(self, name: str) -> Value:
        return next(iter(self.all(name)), None)

    def items(self, *starts: str) -> list[Item]:
        """The fields whose names, after the prefix, begin so; without the bits below them."""

        def fields(item: Item) -> list[Item]:
            return (
                [item] if item.definition else [f for child in item.children for f in fields(child)]
            )

        names = tuple(f"{self.message.protocol.prefix}.{start}" for start in starts)
        tree = message_tree(self.frame, self.message)
        found = (item for child in tree.children for item in fields(child))
        return [
            item
            for item in found
            if item.definition and item.definition.name.startswith(names) and not item.finding
        ]

    def meaning(self, name: str) -> str:
        return meaning(self.items(name)[0])


def meaning(item: Item) -> str:
    """A field's value for a reader; never a secret."""
    assert item.definition
    if item.definition.secrecy:
        return HIDDEN
    if label := dict(item.definition.labels).get(item.value) or item.label:
        return label
    return item.shown


class Watcher:
    """Follows the devices of one protocol through a capture.

    It is shown each of the protocol's messages once, in order, and a reply together with its
    request. It works out whose message that is, and calls on_request(), on_reply() or
    on_damaged(). A subclass fills those in: it notes what the device is and how it is set, and
    reports the findings that need a history. finish() is called after the last frame.

    On its own, this class only lists the devices by their addresses.
    """

    def __init__(self, protocol: LoadedProtocol, report: ReportFinding, warn: Warn) -> None:
        self.protocol, self.report, self.warn = protocol, report, warn
        self.devices: dict[Site, Device] = {}
        self.start()

    def start(self) -> None:
        """Set up what the subclass keeps."""

    def observe(self, observed: Observation, request: Observation | None) -> None:
        observed.device = device = self.device_of(observed, request)
        if device is None:
            return
        device.messages += 1
        flow = observed.message.flow
        if observed.is_from_device:
            device.answers, device.last_reply = True, observed.number
            if not flow.line and len(device.addresses) < 64:
                device.addresses.setdefault(flow.source, observed.number)
        if observed.is_damaged:
            self.on_damaged(observed, device)
        elif not observed.is_from_device:
            self.on_request(observed, device)
        else:
            self.on_reply(observed, request if request and not request.is_damaged else None, device)

    def device_of(self, observed: Observation, request: Observation | None) -> Device | None:
        flow = observed.message.flow
        if observed.frame.is_serial:
            return self.device_named(observed.frame.interface.name or "serial line", observed)
        site = Site(flow.source if observed.is_from_device else flow.destination, flow.network)
        is_to_all = flow.is_broadcast and not (observed.is_from_device or site in self.devices)
        return None if is_to_all else self.device(site, observed.number)

    def device_named(self, name: str, observed: Observation) -> Device | None:
        """For a device that has a name of its own, which is the same on any network."""
        return self.device(Site(name, is_serial=observed.frame.is_serial), observed.number)

    def device(self, site: Site, frame: int) -> Device | None:
        if site not in self.devices:
            if len(self.devices) >= limits.DEVICES:
                self.warn(f"only the first {limits.DEVICES} devices of a protocol are listed")
                return None
            self.devices[site] = Device(self.protocol.prefix, site, frame)
        device = self.devices[site]
        device.first_frame = min(device.first_frame, frame)
        return device

    def on_request(self, observed: Observation, device: Device) -> None:
        """A sound message from the host."""

    def on_reply(self, observed: Observation, request: Observation | None, device: Device) -> None:
        """A sound message from the device. `request` is None if it answers none that is sound."""

    def on_damaged(self, observed: Observation, device: Device) -> None:
        """A message that is malformed, has a wrong checksum, or was cut by the capture."""

    def finish(self, last: Frame) -> None:
        """The capture has ended, with this frame."""

    def identify(self, observed: Observation, device: Device, **facts: str | None) -> None:
        device.identity |= {
            name: Fact(value, observed.number) for name, value in facts.items() if value
        }

    def change(
        self, observed: Observation, device: Device, setting: str, value: str = ""
    ) -> Change:
        change = Change(
            observed.number, observed.frame.time, observed.message.flow.source, setting, value
        )
        device.changes.append(change)
        device.change_count += 1
        observed.changes.append(change)
        return change

    def settle(
        self, request: Observation | None, device: Device, accepted: bool, saved: bool | None = None
    ) -> None:
        """The reply has come. An accepted value is the device's last known one."""
        for change in request.changes if request else ():
            if change.accepted is None:
                change.accepted, change.saved = accepted, saved if accepted else False
                if accepted and change.value:
                    device.configuration[change.setting] = Fact(change.value, change.frame)

    def plot(
        self,
        observed: Observation,
        device: Device,
        name: str,
        value: float,
        unit: str = "",
        bits: Iterable[str] = (),
    ) -> None:
        if name not in device.series:
            if len(device.series) >= 64:
                return
            device.series[name] = Series(name, unit, tuple(bits))
        device.series[name].add(Sample(observed.frame.time, value, observed.number))
