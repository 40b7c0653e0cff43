"""The microcontroller behind an MCUnet bus."""

from .model import Device, Fact
from .watcher import Seen, Watcher, meaning


class MCUnetWatcher(Watcher):
    def told(self, seen: Seen, request: Seen | None, device: Device) -> None:
        for register in (
            seen.items("chip_ctl", "phy_sel", "mode_sel") if seen["phy_sel"] is not None else ()
        ):
            device.configuration |= {
                bits.title: Fact(meaning(bits), seen.number) for bits in register.children
            }


WATCHER = MCUnetWatcher
