"""ETH32 devices. They are told apart by MAC address, since their IP address is what changes."""

from devshark.dissectors.compiler.ir import Finding, Severity

from .model import Device, Fact
from .watcher import Seen, Watcher, meaning

DUPLICATE_ADDRESS = Finding(
    "duplicate_address",
    Severity.ERROR,
    "two devices on one address",
    "Both answer for one IP address, so connections to it will be erratic. Give one of "
    "them another address.",
)
_SETTINGS: tuple[str, ...] = ("ip", "gateway", "netmask", "dhcp", "config_switch")


class ETH32Watcher(Watcher):
    def start(self) -> None:
        self.holders: dict[str, Device] = {}  # who last answered for each address
        self.active: dict[Device, Fact] = {}  # the address that each device last used
        self.gave_active: set[Device] = set()  # those whose settings are from command 6

    def device_of(self, seen: Seen, request: Seen | None) -> Device | None:
        if seen["status"] is not None:
            return request.device if request else None
        return self.device(seen["mac"], seen) if seen["ip"] and not seen.is_damaged else None

    def asked(self, seen: Seen, device: Device) -> None:
        self.identify(seen, device, serial=seen["serial"], mac=seen["mac"])
        for item in seen.items(*_SETTINGS):
            self.change(seen, device, item.title, meaning(item))

    def told(self, seen: Seen, request: Seen | None, device: Device) -> None:
        if seen["status"] is not None:
            self.settle(request, device, accepted=seen["status"] == 1, saved=True)
            if seen["status"] == 1:
                self.release(device)
                self.gave_active.discard(device)
            return
        self.identify(
            seen,
            device,
            model="ETH32",
            firmware=seen["firmware"],
            serial=seen["serial"],
            mac=seen["mac"],
        )
        # Under DHCP, a query response has the stored address, and comes from the active one.
        flow, names = seen.message.flow, _SETTINGS
        address = flow.source if seen["dhcp"] is None and flow.transport else seen["ip"]
        if seen["dhcp"] is not None:
            self.gave_active.add(device)
        elif address != seen["ip"] and device in self.gave_active:
            names = ("config_switch",)
        device.configuration |= {
            item.title: Fact(meaning(item), seen.number) for item in seen.items(*names)
        }
        self.hold(address, seen, device)

    def hold(self, address: str, seen: Seen, device: Device) -> None:
        self.release(device)
        if address == "0.0.0.0":
            return
        if holder := self.holders.get(address):
            detail = f"{address} is also the address of {holder.name}"
            self.report(DUPLICATE_ADDRESS, device, [self.active[holder].frame, seen.number], detail)
        self.holders[address], self.active[device] = device, Fact(address, seen.number)

    def release(self, device: Device) -> None:
        if (held := self.active.pop(device, None)) and self.holders.get(held.value) is device:
            del self.holders[held.value]


WATCHER = ETH32Watcher
