"""ezTCP devices: one to a line."""

import hashlib
from collections import defaultdict, deque
from dataclasses import dataclass, field
from functools import lru_cache

from devshark.dissectors.core.layout import Finding, Severity

from ..limits import CHANGES_PER_DEVICE
from .model import Change, Device, Fact
from .watcher import HIDDEN, Seen, Watcher

NEVER_FLASHED = Finding(
    "never_flashed",
    Severity.WARNING,
    "written but never flashed",
    "`w` only writes to RAM, so a restart brings the old values back. Send `u aa55 cc33` "
    "and then `f a5c3`, and wait for 701.",
)
WRONG_PSK = Finding(
    "wrong_psk",
    Severity.ERROR,
    "PSK does not match SSID and passphrase",
    "The device will not join the network. Generate the key again with `p 0` after the "
    "SSID and the passphrase are written.",
)


@dataclass
class _Session:
    unflashed: deque[Change] = field(default_factory=lambda: deque(maxlen=CHANGES_PER_DEVICE))
    ssid: bytes | None = None
    passphrase: bytes | None = None
    has_wrong_unlock: bool = False


@lru_cache(64)
def _key(passphrase: bytes, ssid: bytes) -> bytes:
    return hashlib.pbkdf2_hmac("sha1", passphrase, ssid, 4096, 32)


class EzTCPWatcher(Watcher):
    def start(self) -> None:
        self.sessions: dict[Device, _Session] = defaultdict(_Session)

    def asked(self, seen: Seen, device: Device) -> None:
        if seen["command"] == "w":
            self.change(seen, device, *_variable(seen))
        elif seen["command"] == "u":
            self.sessions[device].has_wrong_unlock = seen.has("wrong_unlock")
        elif seen["command"] == "g":
            self.restart(device)

    def damaged(self, seen: Seen, device: Device) -> None:
        if seen["command"] == "w" and seen["env.variable"]:
            self.change(seen, device, *_variable(seen)).accepted = False

    def told(self, seen: Seen, request: Seen | None, device: Device) -> None:
        session, is_done = self.sessions[device], not seen.has("error_reply")
        if seen["message"] is not None:
            self.restart(device)
        elif seen["status"] and request and request["command"] == "w":
            self.settle(request, device, is_done, saved=False)
            if is_done:
                session.unflashed += request.changes
                self.check_key(request, device)
        elif seen["status"] and request and request["command"] == "f":
            # A 701 shows that flash was unlocked before the capture began, unless we saw that fail.
            if is_done and not (session.has_wrong_unlock or request.has("wrong_flash_code")):
                while session.unflashed:
                    session.unflashed.pop().saved = True
        elif not seen["status"] and not seen["echo"]:
            if seen["product_id"] is not None:
                self.identify(
                    seen,
                    device,
                    model=seen.meaning("product_id"),
                    firmware=seen["firmware"],
                    mac=seen["mac"],
                )
            elif seen["env.variable"]:
                name, value = _variable(seen)
                device.configuration[name] = Fact(value, seen.number)
            self.check_key(seen, device)

    def check_key(self, seen: Seen, device: Device) -> None:
        session = self.sessions[device]
        for name in ("ssid", "passphrase"):
            if seen[name] is not None and (item := seen.items(name)[0]).buffer:
                # From the bytes: as text, spaces at the end and other alphabets are not exact.
                setattr(session, name, item.buffer.data[item.start : item.end].partition(b"\0")[0])
        if any(seen["psk"] or b"") and session.ssid and session.passphrase:
            if seen["psk"] != _key(session.passphrase, session.ssid):
                self.report(WRONG_PSK, device, [seen.number], "")

    def restart(self, device: Device) -> None:
        if changes := list(self.sessions.pop(device, _Session()).unflashed):
            detail = ", ".join(dict.fromkeys(change.setting for change in changes))
            self.report(NEVER_FLASHED, device, [change.frame for change in changes], detail)

    def finish(self) -> None:
        for device in list(self.sessions):
            self.restart(device)


def _variable(seen: Seen) -> tuple[str, str]:
    """The summary has the value after the variable's name, unless it is secret."""
    name = seen["env.variable"]
    value = seen.message.text.partition(name)[2].strip()
    return name[0].upper() + name[1:], value or (HIDDEN if seen.has("clear_password") else "(none)")


WATCHER = EzTCPWatcher
