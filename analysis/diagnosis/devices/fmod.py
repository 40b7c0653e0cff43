"""FMod devices."""

from collections import defaultdict, deque

from devshark.analysis.limits import CHANGES_PER_DEVICE
from devshark.dissectors.compiler.ir import Finding, Severity

from .model import Change, Device, Fact
from .watcher import Seen, Watcher, meaning

NEVER_SAVED = Finding(
    "never_saved",
    Severity.WARNING,
    "settings changed but never saved",
    "They are only in RAM, and a restart brings the old ones back. Write SAVEUSERPARAMETERS.",
)
ANSWER_TOO_LONG = Finding(
    "answer_too_long",
    Severity.WARNING,
    "more asked for than an answer holds",
    "An answer has room for 172 parameter bytes, so values will be missing from it. Split "
    "the command into several.",
)
_MAX_ANSWER = 172
# The size of each register's value. Importing the layers for it would load Scapy.
_SIZES = {
    **dict.fromkeys((0x14, 0x16, 0x18, 0x1A), 1),
    **dict.fromkeys((0x21, 0x23), 2),
    **dict.fromkeys((0x00, 0x01, 0x07, 0x08, 0x10, 0x12, 0x13, 0x20, *range(0x30, 0x40)), 4),
    0x11: 6,
    0x15: 16,
}
_SAVABLE = tuple(
    f"fmod.reg.{name}" for name in ("ip", "netmask", "tcp_timeout", "name", "rs232_config")
)
_SETTINGS = (*_SAVABLE, "fmod.reg.i2c_speed", "fmod.reg.threshold", "fmod.reg.com_options")
_SAVES = ("SAVEUSERPARAMETERS", "SAVEFACTORYPARAMETERS")
_RESTORE, _FACTORY, _RESET = (
    "RESTOREUSERPARAMETERS",
    "RESTOREFACTORYPARAMETERS",
    "RESETCPU",
)
_CHANNELS = [str(number) for number in range(1, 17)]


class FModWatcher(Watcher):
    def start(self) -> None:
        labels = {field.name: dict(field.labels) for field in self.protocol.fields}
        self.registers, self.functions = labels["fmod.register"], labels["fmod.function"]
        self.actions = {
            n for n, name in self.registers.items() if name.endswith("PARAMETERS") or name == _RESET
        }
        self.savable = {field.title for field in self.protocol.fields if field.name in _SAVABLE} | {
            _FACTORY
        }
        self.unsaved: dict[Device, deque[Change]] = defaultdict(
            lambda: deque(maxlen=CHANGES_PER_DEVICE)
        )
        self.moved_to: dict[Device, str] = {}

    def asked(self, seen: Seen, device: Device) -> None:
        function = self.functions.get(seen["function"], "")
        if seen.has("oversized"):
            return
        if not function.startswith("Write"):
            if (size := _answer_size(seen, function, device)) > _MAX_ANSWER:
                self.report(ANSWER_TOO_LONG, device, [seen.number], f"{size} bytes are asked for")
            return
        if self.actions & set(seen.all("register")) or seen.message.fields.keys() & _SETTINGS:
            for item in seen.items("reg"):
                if item.definition and item.definition.name in _SETTINGS:
                    self.change(seen, device, item.title, meaning(item))
                elif item.title == "Register" and item.value in self.actions:
                    self.change(seen, device, self.registers[item.value])
        if seen.message.asked and not seen.message.asked.is_due_reply:  # no answer will say more
            self.apply(seen, device)

    def told(self, seen: Seen, request: Seen | None, device: Device) -> None:
        if request and request["easyip.ip"]:
            self.identify(request, device, mac=request["easyip.mac"])
            if not request.changes:
                self.change(request, device, "IP address", request["easyip.ip"])
                self.change(request, device, "Netmask", request["easyip.netmask"])
            self.settle(request, device, accepted=True, saved=True)
        elif request and self.functions.get(seen["function"]) == "Write answer":
            is_first = all(change.accepted is None for change in request.changes)
            self.settle(request, device, accepted=True)
            if is_first:
                self.apply(request, device)
        else:
            self.read(seen, device)

    def apply(self, write: Seen, device: Device) -> None:
        unsaved = self.unsaved[device]
        # Devices are listed by address, so one that was given this address is listed twice.
        for earlier in [old for old, address in self.moved_to.items() if address == device.name]:
            del self.moved_to[earlier]
            unsaved.extendleft(reversed(self.unsaved.pop(earlier, deque())))
        if write["reg.ip"] not in (None, device.name):
            self.moved_to[device] = write["reg.ip"]
        for change in write.changes:
            if change.setting in self.savable:
                change.saved = False
                unsaved.append(change)
            elif change.setting in _SAVES:
                while unsaved:
                    unsaved.pop().saved = True
            elif change.setting == _RESET:
                self.report_unsaved(device)
                device.configuration.clear()
            elif change.value:
                change.saved = False  # it cannot be
            if change.setting in (_RESTORE, _FACTORY):
                for setting in self.savable:
                    device.configuration.pop(setting, None)
            if change.setting == _RESTORE:
                unsaved.clear()  # given up on purpose
        if write["reg.outputs"] is not None:
            self.plot(write, device, "Outputs", write["reg.outputs"], bits=_CHANNELS)

    def read(self, seen: Seen, device: Device) -> None:
        if seen["reg.type"] is not None:
            model = seen["reg.model"]
            self.identify(
                seen, device, model=seen.meaning("reg.type") + f" model {model}" * bool(model)
            )
        self.identify(seen, device, firmware=seen["reg.firmware"], mac=seen["reg.mac"])
        if seen.message.fields.keys() & _SETTINGS:
            items = seen.items(*(name.removeprefix("fmod.") for name in _SETTINGS))
            device.configuration |= {item.title: Fact(meaning(item), seen.number) for item in items}
        for volts in seen.all("reg.voltage"):
            self.plot(seen, device, "Supply voltage", volts, "V")
        for name in ("inputs", "outputs"):
            for value in seen.all(f"reg.{name}"):
                self.plot(seen, device, name.capitalize(), value, bits=_CHANNELS)
        if voltages := seen.all("reg.input_voltage"):
            names = (self.registers.get(register, "") for register in seen.all("register"))
            for name, volts in zip(
                (n for n in names if n.startswith("INPUTVOLTAGE")), voltages, strict=False
            ):
                self.plot(seen, device, name, volts, "V")

    def report_unsaved(self, device: Device) -> None:
        if changes := list(self.unsaved[device]):
            detail = ", ".join(dict.fromkeys(change.setting for change in changes))
            self.report(NEVER_SAVED, device, [change.frame for change in changes], detail)
        self.unsaved[device].clear()

    def finish(self) -> None:
        for device in list(self.unsaved):
            self.report_unsaved(device)


def _answer_size(seen: Seen, function: str, device: Device) -> int:
    if function != "Read":
        has_ack = function == "I2C read/write"
        return sum(count + has_ack for count in seen.all("i2c.read_count"))
    model = device.identity.get("model")
    if model and not model.value.startswith("FMod-TCP BOX"):
        return 0  # other products have other sizes
    return sum(1 + _SIZES[register] for register in seen.all("register") if register in _SIZES)


WATCHER = FModWatcher
