"""ETH32 devices. They are told apart by MAC address, since their IP address is what changes."""

from devshark.dissectors.core.layout import Finding, Severity

from .model import Device, Fact
from .watcher import Seen, Watcher, meaning

DUPLICATE_ADDRESS = Finding(
    "duplicate_address",
    Severity.ERROR,
    "two devices on one address",
    "Both answer for one IP address, so connections to it will be erratic. Give one of "
    "them another address.",
)
_SETTINGS = ("ip", "gateway", "netmask", "dhcp", "config_switch")


class ETH32Watcher(Watcher):
    def start(self) -> None:
        self.holders: dict[str, Device] = {}  # who last answered for each address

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
            return
        self.identify(
            seen,
            device,
            model="ETH32",
            firmware=seen["firmware"],
            serial=seen["serial"],
            mac=seen["mac"],
        )
        device.configuration |= {
            item.title: Fact(meaning(item), seen.number) for item in seen.items(*_SETTINGS)
        }
        address = _address(device)
        holder = self.holders.get(address.value)
        if holder and holder is not device and _address(holder).value == address.value != "0.0.0.0":
            # Under DHCP, a query response has the stored address, which is not in use.
            if seen["dhcp"] is not None or not any(map(_uses_dhcp, (holder, device))):
                detail = f"{address.value} is also the address of {holder.name}"
                self.report(
                    DUPLICATE_ADDRESS, device, [_address(holder).frame, seen.number], detail
                )
        self.holders[address.value] = device


def _address(device: Device) -> Fact:
    return device.configuration["IP address"]


def _uses_dhcp(device: Device) -> bool:
    return "DHCP" in device.configuration and device.configuration["DHCP"].value == "enabled"


WATCHER = ETH32Watcher
