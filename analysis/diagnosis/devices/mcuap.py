"""The PS2000A devices on an MCUap line, told apart by their IDs."""

from devshark.dissectors.compiler.ir import Finding, Severity
from devshark.dissectors.mcuap import DISV, EVERYBODY, PASSWORD_SIZE

from .model import Change, Device, Fact, Table
from .watcher import HIDDEN, Seen, Watcher

_COUNTED_BEFORE_DATA = PASSWORD_SIZE + 2  # the password and the offset

SEQUENCE_GAP = Finding(
    "sequence_gap",
    Severity.WARNING,
    "sequence gap",
    "The server's sequence number did not go up by one. Frames are missing from the "
    "capture, or the server miscounts; check the line first.",
)
LOAD_INTERRUPTED = Finding(
    "load_interrupted",
    Severity.ERROR,
    "table load interrupted",
    "The load stopped before its last piece, and the old table is erased already. Load "
    "the whole table again, with no other command between its pieces.",
)
LOAD_HAS_HOLES = Finding(
    "load_has_holes",
    Severity.ERROR,
    "table load with holes",
    "The device acknowledged no data for part of the table. Check the offsets, and load "
    "the whole table again.",
)


class MCUapWatcher(Watcher):
    def start(self) -> None:
        self.commands = next(
            dict(f.labels) for f in self.protocol.fields if f.name.endswith(".command")
        )
        self.last_sent: dict[Device, Seen] = {}
        self.loading: dict[Device, Change] = {}
        self.captured_from: dict[Device, int] = {}  # the offset at which the capture joins a load
        self.last_part: dict[Device, Seen] = {}  # of a value that takes several replies

    def see(self, seen: Seen, request: Seen | None) -> None:
        super().see(seen, request)
        if _is_broadcast(seen) and not seen.is_from_device and seen["command"] != DISV:
            for device in self.devices.values():
                (self.damaged if seen.is_damaged else self.asked)(seen, device)

    def device_of(self, seen: Seen, request: Seen | None) -> Device | None:
        return self.device(seen["device_id"].hex(), seen) if seen["device_id.status"] else None

    def damaged(self, seen: Seen, device: Device) -> None:
        if not seen.is_from_device:
            self.last_sent.pop(device, None)  # its number cannot be trusted

    def asked(self, seen: Seen, device: Device) -> None:
        command, before = self.commands.get(seen["command"]), self.last_sent.pop(device, None)
        if before and command not in ("CONT", "DISV"):
            self.check_sequence(before, seen, device)
        if command not in ("DICN", "RESET", "DISV"):
            self.last_sent[device] = seen
        self.captured_from.setdefault(device, seen["offset"] or 0)
        if command != "WRPR":
            self.interrupt(device, seen.number, f"by {command}")
        elif device not in self.loading and not (
            before and before.message.data == seen.message.data
        ):
            device.table = Table(seen.number)
            self.loading[device] = self.change(seen, device, "Property table")
        if seen["new_password"] is not None:
            self.change(seen, device, "Super password", HIDDEN)
        elif command == "WRIT" and seen["object"]:
            self.change(seen, device, f"Object {seen['object']}", (seen["data"] or b"").hex(" "))
        if command == "WRPR" and (seen["no_ack"] or _is_broadcast(seen)):
            self.take_piece(seen, device)

    def check_sequence(self, before: Seen, seen: Seen, device: Device) -> None:
        # A broadcast has one number for all devices, so it cannot follow the count of each.
        if _is_broadcast(before) or _is_broadcast(seen):
            return
        if (seen["sequence"] - before["sequence"]) % 8 > 1:
            detail = f"{before['sequence']} is followed by {seen['sequence']}"
            self.report(SEQUENCE_GAP, device, [before.number, seen.number], detail)

    def told(self, seen: Seen, request: Seen | None, device: Device) -> None:
        self.identify(seen, device, model="PS2000A", serial=device.name[6:14])
        command = self.commands.get(seen["command"])
        is_refused = seen["error"] or seen.has("load_refused")
        is_done = not (is_refused or seen["busy"])
        if command == "WRPR" and is_refused and (load := self.loading.pop(device, None)):
            load.accepted = load.saved = False
            self.captured_from[device] = 0
        elif command == "WRPR" and request and is_done:
            self.take_piece(request, device, seen["count"] or 0)
        elif command == "WRIT":
            self.settle(
                request, device, is_done, True if request and request["new_password"] else None
            )
        elif command == "READ" and is_done:
            self.take_value(seen, device)

    def take_value(self, reply: Seen, device: Device) -> None:
        before = self.last_part.get(device)
        is_tail = False
        if before and reply["object"] in (before["object"], "", None):
            del self.last_part[device]
            is_tail = before["more"] or before.message.data == reply.message.data
        if reply["more"] or is_tail:
            self.last_part[device] = reply
        elif reply["object"] and 0 < len(reply["data"] or b"") <= 4:
            # Its type is in the property table, whose form is not known. A number is likeliest.
            self.plot(reply, device, f"Object {reply['object']}", int.from_bytes(reply["data"]))

    def take_piece(self, write: Seen, device: Device, count: int = 0) -> None:
        table, offset, data = device.table, write["offset"], write["data"] or b""
        if not table or device not in self.loading or offset is None:
            return
        taken = count - _COUNTED_BEFORE_DATA
        is_short = 0 <= taken < len(data)
        table.pieces[offset] = data[:taken] if is_short else data
        table.is_finished = not write["more"]
        if is_short:
            # An empty piece marks the hole's end. The load stays open, as the rest may follow.
            table.pieces.setdefault(offset + len(data), b"")
        elif table.is_finished:
            self.close(device, table, write.number)

    def close(self, device: Device, table: Table, frame: int) -> None:
        load, first = self.loading.pop(device), self.captured_from[device]
        self.captured_from[device] = 0
        load.value, load.accepted, load.saved = f"{len(table.data)} bytes", True, True
        device.configuration[load.setting] = Fact(load.value, frame)
        if holes := [(max(start, first), end) for start, end in table.holes if end > first]:
            detail = ", ".join(f"bytes {start} to {end - 1}" for start, end in holes[:8])
            self.report(LOAD_HAS_HOLES, device, [table.frame, frame], detail)

    def interrupt(self, device: Device, frame: int, detail: str) -> None:
        if device in self.loading and device.table and device.table.is_finished:
            self.close(device, device.table, device.table.frame)
        elif load := self.loading.pop(device, None):
            self.captured_from[device] = 0
            load.saved = False
            self.report(LOAD_INTERRUPTED, device, [load.frame, frame or load.frame], detail)

    def finish(self) -> None:
        for device in list(self.loading):
            self.interrupt(device, 0, "the capture ends before its last piece")


def _is_broadcast(seen: Seen) -> bool:
    return bool(seen["device_id"] == EVERYBODY)


WATCHER = MCUapWatcher
