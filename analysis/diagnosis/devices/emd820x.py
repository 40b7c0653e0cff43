"""EMD-820x modules."""

from collections import defaultdict
from dataclasses import dataclass

from devshark.analysis.frame import Frame
from devshark.dissectors.runtime.definitions import Finding, Severity

from .model import Device, Fact
from .watcher import HIDDEN, Observation, Watcher

SLOW_POLLING = Finding(
    "slow_polling",
    Severity.ERROR,
    "polling slower than the watchdog",
    "The host was silent for longer than the watchdog time, so the module put its outputs "
    "into their timeout state. Poll more often, or lengthen the time with SET_WDT.",
    evidence="time",
)
# The commands that set or read a setting. {} is the port, the point, the step or the remote device.
_SETTINGS = {
    "CHANGE_SOCKETPORT": "Socket port",
    "CHANGE_PASSWORD RESTORE_PASSWORD": "Password",
    "CHANGE_IP": "IP address",
    "CHANGE_SUBNET_MASK READ_SUBNET_MASK": "Netmask",
    "WRITE_MAC": "MAC address",
    "SET_COUNTER_MASK": "Counter inputs",
    "ENABLE_COUNTER_MODE DISABLE_COUNTER_MODE": "Counters",
    "SET_PORT_POLARITY READ_PORT_POLARITY SET_POINT_POLARITY READ_POINT_POLARITY": "Polarity of {}",
    "ENABLE_STANDALONE DISABLE_STANDALONE": "Standalone mode",
    "SET_STANDALONE_CONFIG_NEW READ_STANDALONE_CONFIG_NEW": "Standalone step {}",
    "CLEAR_STANDALONE_CONFIG": "Standalone program",
    "ENABLE_WDT DISABLE_WDT": "Watchdog",
    "SET_WDT READ_WDT": "Watchdog action",
    "SET_REMOTE_CONFIG READ_REMOTE_CONFIG": "Remote device {}",
    "CLEAR_CONNECTION": "Connections cleared",
}
_SETTING_OF = {
    command: name for commands, name in _SETTINGS.items() for command in commands.split()
}
_VERBS = {
    "ENABLE": "enabled",
    "DISABLE": "disabled",
    "RESTORE": "factory default",
    "CLEAR": "cleared",
}
# The manual says of these alone that they outlast a restart.
_KEPT = ("Socket port", "Password", "IP address", "MAC address")
_PORTS = {
    0: ("Outputs", "OUT"),
    1: ("Inputs", "IN"),
    2: ("Virtual port 0", "IO0"),
    3: ("Virtual port 1", "IO1"),
}


@dataclass
class _Watchdog:
    time: int = 0  # in nanoseconds; 0 if unknown
    is_enabled: bool = False
    fed: Observation | None = None


class EMD820xWatcher(Watcher):
    def start(self) -> None:
        self.watchdogs: dict[Device, _Watchdog] = defaultdict(_Watchdog)
        self.commands = self.protocol.labels("command")

    def on_request(self, observed: Observation, device: Device) -> None:
        self.feed(observed, device)
        command = self.commands.get(observed["command"], "")
        if command in _SETTING_OF and not command.startswith("READ"):
            self.change(observed, device, *_setting(observed, command))

    def on_damaged(self, observed: Observation, device: Device) -> None:
        if observed.has("cut_short"):  # the module had all of it
            self.feed(observed, device)

    def feed(self, observed: Observation, device: Device) -> None:
        self.check_watchdog(device, observed.frame, "silent for")
        self.watchdogs[device].fed = observed

    def finish(self, last: Frame) -> None:
        for device in self.watchdogs:
            self.check_watchdog(device, last, "silent until the capture ends, for")

    def check_watchdog(self, device: Device, until: Frame, words: str) -> None:
        dog = self.watchdogs[device]
        if dog.is_enabled and dog.fed and 0 < dog.time < (pause := until.time - dog.fed.frame.time):
            detail = f"{words} {pause / 1e9:.2f} s; the watchdog time is {dog.time / 1e9:.1f} s"
            self.report(SLOW_POLLING, device, [dog.fed.number, until.number], detail)

    def on_reply(self, observed: Observation, request: Observation | None, device: Device) -> None:
        command, is_done = (
            self.commands.get(observed["command"], ""),
            not observed.has("error_reply"),
        )
        self.settle(request, device, is_done, True if _SETTING_OF.get(command) in _KEPT else None)
        if not is_done:
            return
        if command in _SETTING_OF and command.startswith("READ"):
            name, value = _setting(observed, command)
            device.configuration[name] = Fact(value, observed.number)
        if observed["module_type"] is not None:
            self.identify(observed, device, model=observed.meaning("module_type"))
        self.identify(observed, device, firmware=observed["firmware"])
        dog = self.watchdogs[device]
        for source in filter(None, (request, observed)):
            dog.time = (source["wdt.time"] or 0) * 10**8 or dog.time
        if command in ("ENABLE_WDT", "DISABLE_WDT", "READ_WDT"):
            dog.is_enabled = command == "ENABLE_WDT" or bool(observed["wdt.enabled"])
        if command == "REBOOT" or _SETTING_OF.get(command) in _KEPT:
            dog.fed = None  # it is deaf while it restarts
        levels = observed if command.startswith("READ") else request
        if levels and "POLARITY" not in command:
            self.plot_points(levels, device)
        for number, count in enumerate(observed.all("counter")):
            if count or f"Counter IN{number}" in device.series:
                self.plot(observed, device, f"Counter IN{number}", count)

    def plot_points(self, observed: Observation, device: Device) -> None:
        updates = list(
            zip(range(4), observed.all("multi.points"), observed.all("multi.states"), strict=False)
        )
        if updates and not observed.is_from_device:
            del updates[1:2]  # a write does not use the inputs' bytes
        if observed["value"] is not None:
            point = observed["point"]
            if point is None:
                updates.append((observed["port"], 0xFF, observed["value"]))
            else:
                mask = 1 << point % 8
                updates.append((observed["port"], mask, mask if observed["value"] else 0))
        for port, mask, value in updates:
            if mask and port in _PORTS:
                name, word = _PORTS[port]
                before = int(device.series[name].last.value) if name in device.series else 0
                self.plot(
                    observed,
                    device,
                    name,
                    before & ~mask | value & mask,
                    bits=(f"{word}{n}" for n in range(8)),
                )


def _setting(observed: Observation, command: str) -> tuple[str, str]:
    """The summary says it already, after the command and its result."""
    name, value = (
        _SETTING_OF[command],
        observed.message.text.removeprefix(command).removeprefix(" ok").strip(),
    )
    if "{}" in name:
        which = next(
            word
            for word in ("point", "port", "step.index", "remote.index")
            if observed[word] is not None
        )
        name = name.format(observed.meaning(which))
    return name, value or _VERBS.get(command.partition("_")[0], HIDDEN)


WATCHER = EMD820xWatcher
