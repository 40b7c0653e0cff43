"""EMD-820x modules."""

from collections import defaultdict
from dataclasses import dataclass

from devshark.dissectors.compiler.ir import Finding, Severity

from .model import Device, Fact
from .watcher import HIDDEN, Seen, Watcher

SLOW_POLLING = Finding(
    "slow_polling",
    Severity.ERROR,
    "polling slower than the watchdog",
    "The host was silent for longer than the watchdog time, so the module put its outputs "
    "into their timeout state. Poll more often, or lengthen the time with SET_WDT.",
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
    fed: Seen | None = None


class EMD820xWatcher(Watcher):
    def start(self) -> None:
        self.watchdogs: dict[Device, _Watchdog] = defaultdict(_Watchdog)
        self.commands = next(
            dict(f.labels) for f in self.protocol.fields if f.name.endswith(".command")
        )

    def asked(self, seen: Seen, device: Device) -> None:
        dog, command = self.watchdogs[device], self.commands.get(seen["command"], "")
        if (
            dog.is_enabled
            and dog.fed
            and 0 < dog.time < (pause := seen.frame.time - dog.fed.frame.time)
        ):
            detail = f"silent for {pause / 1e9:.2f} s; the watchdog time is {dog.time / 1e9:.1f} s"
            self.report(SLOW_POLLING, device, [dog.fed.number, seen.number], detail)
        dog.fed = seen
        if command in _SETTING_OF and not command.startswith("READ"):
            self.change(seen, device, *_setting(seen, command))

    def told(self, seen: Seen, request: Seen | None, device: Device) -> None:
        command, is_done = self.commands.get(seen["command"], ""), not seen.has("error_reply")
        self.settle(request, device, is_done, True if _SETTING_OF.get(command) in _KEPT else None)
        if not is_done:
            return
        if command in _SETTING_OF and command.startswith("READ"):
            name, value = _setting(seen, command)
            device.configuration[name] = Fact(value, seen.number)
        if seen["module_type"] is not None:
            self.identify(seen, device, model=seen.meaning("module_type"))
        self.identify(seen, device, firmware=seen["firmware"])
        dog = self.watchdogs[device]
        for source in filter(None, (request, seen)):
            dog.time = (source["wdt.time"] or 0) * 10**8 or dog.time
        if command in ("ENABLE_WDT", "DISABLE_WDT", "READ_WDT"):
            dog.is_enabled = command == "ENABLE_WDT" or bool(seen["wdt.enabled"])
        if command == "REBOOT" or _SETTING_OF.get(command) in _KEPT:
            dog.fed = None  # it is deaf while it restarts
        levels = seen if command.startswith("READ") else request
        if levels and "POLARITY" not in command:
            self.plot_points(levels, device)
        for number, count in enumerate(seen.all("counter")):
            if count or f"Counter IN{number}" in device.series:
                self.plot(seen, device, f"Counter IN{number}", count)

    def plot_points(self, seen: Seen, device: Device) -> None:
        updates = list(
            zip(range(4), seen.all("multi.points"), seen.all("multi.states"), strict=False)
        )
        if updates and not seen.is_from_device:
            del updates[1:2]  # a write does not use the inputs' bytes
        if seen["value"] is not None:
            point = seen["point"]
            mask, value = (
                (0xFF, seen["value"])
                if point is None
                else (1 << point % 8, bool(seen["value"]) << point % 8)
            )
            updates.append((seen["port"], mask, value))
        for port, mask, value in updates:
            if mask and port in _PORTS:
                name, word = _PORTS[port]
                before = int(device.series[name].last.value) if name in device.series else 0
                self.plot(
                    seen,
                    device,
                    name,
                    before & ~mask | value & mask,
                    bits=(f"{word}{n}" for n in range(8)),
                )


def _setting(seen: Seen, command: str) -> tuple[str, str]:
    """The summary says it already, after the command and its result."""
    name, value = (
        _SETTING_OF[command],
        seen.message.text.removeprefix(command).removeprefix(" ok").strip(),
    )
    if "{}" in name:
        which = next(
            word
            for word in ("point", "port", "step.index", "remote.index")
            if seen[word] is not None
        )
        name = name.format(seen.meaning(which))
    return name, value or _VERBS.get(command.partition("_")[0], HIDDEN)


WATCHER = EMD820xWatcher
