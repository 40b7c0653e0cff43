"""The PS2000A devices on an MCUap line, told apart by their IDs."""

from devshark.dissectors.core.layout import Finding, Severity

from .model import Change, Device, Fact, Table
from .watcher import HIDDEN, Seen, Watcher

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

    def device_of(self, seen: Seen, request: Seen | None) -> Device | None:
        return self.device(seen["device_id"].hex(), seen) if seen["device_id.status"] else None

    def damaged(self, seen: Seen, device: Device) -> None:
        if not seen.is_from_device:
            self.last_sent.pop(device, None)  # its number cannot be trusted

    def asked(self, seen: Seen, device: Device) -> None:
        command, before = self.commands.get(seen["command"]), self.last_sent.pop(device, None)
        if before and command != "CONT" and (seen["sequence"] - before["sequence"]) % 8 > 1:
            detail = f"{before['sequence']} is followed by {seen['sequence']}"
            self.report(SEQUENCE_GAP, device, [before.number, seen.number], detail)
        if command not in ("DICN", "RESET"):
            self.last_sent[device] = seen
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
        if command == "WRPR" and seen["no_ack"]:
            self.take_piece(seen, device)

    def told(self, seen: Seen, request: Seen | None, device: Device) -> None:
        self.identify(seen, device, model="PS2000A", serial=device.name[6:14])
        command, is_done = (
            self.commands.get(seen["command"]),
            not (seen["error"] or seen.has("load_refused")),
        )
        if command == "WRPR" and not is_done and (load := self.loading.pop(device, None)):
            load.accepted = load.saved = False
        elif command == "WRPR" and request and is_done:
            self.take_piece(request, device)
        elif command == "WRIT":
            self.settle(
                request, device, is_done, True if request and request["new_password"] else None
            )
        elif command == "READ" and is_done and seen["object"] and 0 < len(seen["data"] or b"") <= 4:
            # Its type is in the property table, whose form is not known. A number is likeliest.
            self.plot(seen, device, f"Object {seen['object']}", int.from_bytes(seen["data"]))

    def take_piece(self, write: Seen, device: Device) -> None:
        table = device.table
        if not table or device not in self.loading or write["offset"] is None:
            return
        table.pieces[write["offset"]] = write["data"] or b""
        if not write["more"]:
            table.is_finished, load = True, self.loading.pop(device)
            load.value, load.accepted, load.saved = f"{len(table.data)} bytes", True, True
            device.configuration[load.setting] = Fact(load.value, write.number)
            if table.holes:
                detail = ", ".join(f"bytes {start} to {end - 1}" for start, end in table.holes[:8])
                self.report(LOAD_HAS_HOLES, device, [table.frame, write.number], detail)

    def interrupt(self, device: Device, frame: int, detail: str) -> None:
        if load := self.loading.pop(device, None):
            load.saved = False
            self.report(LOAD_INTERRUPTED, device, [load.frame, frame or load.frame], detail)

    def finish(self) -> None:
        for device in list(self.loading):
            self.interrupt(device, 0, "the capture ends before its last piece")


WATCHER = MCUapWatcher
