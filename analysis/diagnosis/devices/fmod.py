"""FMod devices."""

from collections import defaultdict, deque
from functools import cache

from devshark.analysis.cache import cached
from devshark.analysis.diagnosis.occurrences import Site
from devshark.analysis.frame import Frame
from devshark.analysis.limits import CHANGES_PER_DEVICE
from devshark.dissectors.runtime.definitions import Finding, Severity

from .model import Change, Device, Fact
from .watcher import Observation, Watcher, meaning

NEVER_SAVED = Finding(
    "never_saved",
    Severity.WARNING,
    "settings changed but never saved",
    "They are only in RAM, and a restart brings the old ones back. Write SAVEUSERPARAMETERS.",
    evidence="absence",
)
ANSWER_TOO_LONG = Finding(
    "answer_too_long",
    Severity.WARNING,
    "more asked for than an answer holds",
    "An answer has room for 172 parameter bytes, so values will be missing from it. Split "
    "the command into several.",
)
_MAX_ANSWER = 172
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
        self.registers = self.protocol.labels("register")
        self.functions = self.protocol.labels("function")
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

    def on_request(self, observed: Observation, device: Device) -> None:
        function = self.functions.get(observed["function"], "")
        if observed.has("oversized"):
            return
        if not function.startswith("Write"):
            if (size := _answer_size(observed, function, device)) > _MAX_ANSWER:
                self.report(
                    ANSWER_TOO_LONG, device, [observed.number], f"{size} bytes are asked for"
                )
            return
        if (
            self.actions & set(observed.all("register"))
            or observed.message.fields.keys() & _SETTINGS
        ):
            for item in observed.items("reg"):
                if item.definition and item.definition.name in _SETTINGS:
                    self.change(observed, device, item.title, meaning(item))
                elif item.title == "Register" and item.value in self.actions:
                    self.change(observed, device, self.registers[item.value])
        if (
            observed.message.as_request and not observed.message.as_request.is_due_reply
        ):  # no answer will say more
            self.apply(observed, device)

    def on_reply(self, observed: Observation, request: Observation | None, device: Device) -> None:
        if request and request["easyip.ip"]:
            self.identify(request, device, mac=request["easyip.mac"])
            if not request.changes:
                self.change(request, device, "IP address", request["easyip.ip"])
                self.change(request, device, "Netmask", request["easyip.netmask"])
            self.settle(request, device, accepted=True, saved=True)
        elif request and self.functions.get(observed["function"]) == "Write answer":
            is_first = all(change.accepted is None for change in request.changes)
            self.settle(request, device, accepted=True)
            if is_first:
                self.apply(request, device)
        else:
            self.read(observed, device)

    def apply(self, write: Observation, device: Device) -> None:
        unsaved = self.unsaved[device]
        # Devices are listed by address, so one that was given this address is listed twice.
        for earlier in [
            old
            for old, address in self.moved_to.items()
            if Site(address, old.site.network) == device.site
        ]:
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

    def read(self, observed: Observation, device: Device) -> None:
        if observed["reg.type"] is not None:
            name, model = observed.meaning("reg.type"), observed["reg.model"]
            self.identify(observed, device, model=f"{name} model {model}" if model else name)
        self.identify(observed, device, firmware=observed["reg.firmware"], mac=observed["reg.mac"])
        if observed.message.fields.keys() & _SETTINGS:
            items = observed.items(*(name.removeprefix("fmod.") for name in _SETTINGS))
            device.configuration |= {
                item.title: Fact(meaning(item), observed.number) for item in items
            }
        for volts in observed.all("reg.voltage"):
            self.plot(observed, device, "Supply voltage", volts, "V")
        for name in ("inputs", "outputs"):
            for value in observed.all(f"reg.{name}"):
                self.plot(observed, device, name.capitalize(), value, bits=_CHANNELS)
        if voltages := observed.all("reg.input_voltage"):
            names = (self.registers.get(register, "") for register in observed.all("register"))
            for name, volts in zip(
                (n for n in names if n.startswith("INPUTVOLTAGE")), voltages, strict=False
            ):
                self.plot(observed, device, name, volts, "V")

    def report_unsaved(self, device: Device) -> None:
        if changes := list(self.unsaved[device]):
            detail = ", ".join(dict.fromkeys(change.setting for change in changes))
            self.report(NEVER_SAVED, device, [change.frame for change in changes], detail)
        self.unsaved[device].clear()

    def finish(self, last: Frame) -> None:
        for device in list(self.unsaved):
            self.report_unsaved(device)


@cache
def _value_sizes() -> dict[int, int]:
    """From the layers. They load Scapy, so the answer is cached."""
    return cached("fmod-sizes", _read_value_sizes)


def _read_value_sizes() -> dict[int, int]:
    from devshark.dissectors.fmod.registers import value_sizes

    return value_sizes()


def _answer_size(observed: Observation, function: str, device: Device) -> int:
    if function != "Read":
        ack_size = 1 if function == "I2C read/write" else 0
        return sum(count + ack_size for count in observed.all("i2c.read_count"))
    model = device.identity.get("model")
    if model and not model.value.startswith("FMod-TCP BOX"):
        return 0  # other products have other sizes
    return sum(
        1 + _value_sizes()[register]
        for register in observed.all("register")
        if register in _value_sizes()
    )


WATCHER = FModWatcher
