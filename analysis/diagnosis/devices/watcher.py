"""The base of the watchers: it finds a message's device, and notes things about it."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any

from devshark.analysis import limits
from devshark.analysis.frame import Frame, Message
from devshark.analysis.limits import Warn
from devshark.analysis.views.detail import message_tree
from devshark.dissectors.compiler.common import is_damaged
from devshark.dissectors.compiler.ir import Finding, Role
from devshark.dissectors.compiler.loaded import Protocol
from devshark.dissectors.runtime.tree import Item

from .model import Change, Device, Fact, Point, Series

HIDDEN = "(hidden)"
Report = Callable[[Finding, Device, Iterable[int], str], None]  # with its frames and its detail


@dataclass(eq=False)
class Seen:
    """A message, as a watcher reads it."""

    frame: Frame
    message: Message
    device: Device | None = None
    is_answered: bool = False
    changes: list[Change] = field(default_factory=list)  # those that a request asks for

    @property
    def number(self) -> int:
        return self.frame.number

    @property
    def is_from_device(self) -> bool:
        message = self.message
        return message.role >= Role.REPLY if message.role else message.wire == 2

    @property
    def is_damaged(self) -> bool:
        return is_damaged(self.message.findings)

    def has(self, finding: str) -> bool:
        return any(f.name == finding for f in self.message.findings)

    def all(self, name: str) -> list[Any]:
        return self.message.fields.get(f"{self.message.protocol.prefix}.{name}", [])

    def __getitem__(self, name: str) -> Any:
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
    """On its own, it only lists the devices by their addresses."""

    def __init__(self, protocol: Protocol, report: Report, warn: Warn) -> None:
        self.protocol, self.report, self.warn = protocol, report, warn
        self.devices: dict[str, Device] = {}
        self.start()

    def start(self) -> None:
        pass

    def see(self, seen: Seen, request: Seen | None) -> None:
        seen.device = device = self.device_of(seen, request)
        if device is None:
            return
        device.messages += 1
        flow = seen.message.flow
        if seen.is_from_device:
            device.answers = True
            if flow.source != "device" and len(device.addresses) < 64:
                device.addresses.setdefault(flow.source, seen.number)
        if seen.is_damaged:
            self.damaged(seen, device)
        elif not seen.is_from_device:
            self.asked(seen, device)
        else:
            self.told(seen, request if request and not request.is_damaged else None, device)

    def device_of(self, seen: Seen, request: Seen | None) -> Device | None:
        flow = seen.message.flow
        if seen.frame.is_serial:
            return self.device(seen.frame.interface.name or "serial line", seen)
        address = flow.source if seen.is_from_device else flow.destination
        is_to_all = flow.is_broadcast and not (seen.is_from_device or address in self.devices)
        return None if is_to_all else self.device(address, seen)

    def device(self, name: str, seen: Seen) -> Device | None:
        if name not in self.devices:
            if len(self.devices) >= limits.DEVICES:
                self.warn(f"only the first {limits.DEVICES} devices of a protocol are listed")
                return None
            self.devices[name] = Device(self.protocol.prefix, name, seen.number)
        return self.devices[name]

    def asked(self, seen: Seen, device: Device) -> None:
        pass

    def told(self, seen: Seen, request: Seen | None, device: Device) -> None:
        pass

    def damaged(self, seen: Seen, device: Device) -> None:
        pass

    def finish(self) -> None:
        pass

    def identify(self, seen: Seen, device: Device, **facts: str | None) -> None:
        device.identity |= {
            name: Fact(value, seen.number) for name, value in facts.items() if value
        }

    def change(self, seen: Seen, device: Device, setting: str, value: str = "") -> Change:
        change = Change(seen.number, seen.frame.time, seen.message.flow.source, setting, value)
        device.changes.append(change)
        device.change_count += 1
        seen.changes.append(change)
        return change

    def settle(
        self, request: Seen | None, device: Device, accepted: bool, saved: bool | None = None
    ) -> None:
        """The reply has come. An accepted value is the device's last known one."""
        for change in request.changes if request else ():
            if change.accepted is None:
                change.accepted, change.saved = accepted, saved if accepted else False
                if accepted and change.value:
                    device.configuration[change.setting] = Fact(change.value, change.frame)

    def plot(
        self,
        seen: Seen,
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
        device.series[name].add(Point(seen.frame.time, value, seen.number))
