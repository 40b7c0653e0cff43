"""Every filter field: its definition, and how to get its values from a frame."""

import re
from collections.abc import Callable, Iterable, Sequence
from functools import cached_property, partial
from typing import NamedTuple

from devshark.analysis.diagnosis.names import report_findings
from devshark.analysis.errors import UsageError
from devshark.analysis.frame import Frame
from devshark.analysis.protocols.tree import exchange_values
from devshark.analysis.text import local_time, printable
from devshark.analysis.transport.headers import HEADERS
from devshark.analysis.transport.stream_fields import STREAM_FIELDS
from devshark.analysis.transport.walk import Slot
from devshark.analysis.views.detail import frame_comments
from devshark.analysis.views.rows import frame_row
from devshark.analysis.views.services import SERVICES, service_of
from devshark.capture.records import Annotations
from devshark.capture.tshark_path import GET_TSHARK, has_tshark
from devshark.dissectors.compiler.common import exchange_fields, noise_field
from devshark.dissectors.compiler.loaded import LoadedProtocol
from devshark.dissectors.compiler.needs import Needs
from devshark.dissectors.runtime.definitions import Field, Finding, Kind, Secrecy, Severity, Value
from devshark.dissectors.runtime.findings import MALFORMED
from devshark.dissectors.runtime.tree import spell

Getter = Callable[[Frame], Sequence[Value]]
# These depend on all of a message, or on others.
_OF_THE_WHOLE = (
    ".malformed",
    ".retry",
    ".cut_short",
    ".no_reply",
    ".reply_not_captured",
    ".response_to",
    ".response_time",
    ".response_in",
)
_SEVERITIES = tuple((int(severity), severity.name.capitalize()) for severity in Severity)


class Entry(NamedTuple):
    """A field, and how to get its values from a frame."""

    field: Field
    get: Getter
    is_lower: bool = False  # of the frame or its lower layers, not of a message

    @property
    def spell(self) -> Callable[[Value], str]:
        """A value as -T fields prints it: the lower layers' as tshark does."""
        field = self.field
        if field.kind == "protocol":
            return lambda _: field.name
        if field.kind in ("bytes", "time") or (field.hex and self.is_lower):
            return lambda value: spell(field._replace(mask=0), value, self.is_lower)
        return str


def _one(name: str, title: str, kind: Kind, get: Callable[[Frame], Value]) -> Entry:
    return Entry(Field(name, title, kind), lambda frame: (get(frame),), True)


def _frame_entries() -> list[Entry]:
    def protocols(frame: Frame) -> str:
        names = [layer.name for layer in frame.layers] + [m.protocol.prefix for m in frame.messages]
        return ":".join([*names, *(found[0].name for found in [service_of(frame)] if found)])

    def text_of(attribute: str) -> Getter:
        return lambda f: (printable(text),) if (text := getattr(f.interface, attribute)) else ()

    def annotation(get: Callable[[Annotations], int | None]) -> Getter:
        def values(frame: Frame) -> list[int]:
            value = get(frame.record.annotations) if frame.record.annotations else None
            return [] if value is None else [value]

        return values

    columns = {
        "source": "Source",
        "destination": "Destination",
        "protocol": "Protocol",
        "summary": "Info",
    }
    return [
        _one("frame", "Frame", "protocol", lambda f: f.data),
        _one("frame.number", "Frame number", "uint", lambda f: f.number),
        _one("frame.time", "Local time", "text", lambda f: local_time(f.time)),
        _one("frame.time_epoch", "Time since 1970", "time", lambda f: f.time),
        _one(
            "frame.time_relative", "Time since the first frame", "time", lambda f: f.relative_time
        ),
        _one(
            "frame.time_delta",
            "Time since the previous frame",
            "time",
            lambda f: f.delta_time,
        ),
        _one("frame.len", "Length on the wire", "uint", lambda f: f.length),
        _one("frame.cap_len", "Length captured", "uint", lambda f: len(f.data)),
        _one("frame.interface_id", "Interface number", "uint", lambda f: f.interface.number),
        Entry(Field("frame.interface_name", "Interface", "text"), text_of("name"), True),
        Entry(
            Field("frame.interface_description", "Interface description", "text"),
            text_of("description"),
            True,
        ),
        Entry(Field("frame.comment", "Comment", "text"), frame_comments, True),
        Entry(
            Field("frame.packet_flags", "Packet flags", "uint", 4, hex=True),
            annotation(lambda found: found.flags),
            True,
        ),
        Entry(
            Field("frame.drop_count", "Packets dropped before it", "uint"),
            annotation(lambda found: found.dropped),
            True,
        ),
        Entry(
            Field("capture.duplicates", "A copy of an earlier frame", "flag"),
            lambda f: [1] if f.duplicate_of else [],
            True,
        ),
        Entry(
            Field("capture.duplicate_of", "Copy of frame", "frame"),
            lambda f: [f.duplicate_of] if f.duplicate_of else [],
            True,
        ),
        Entry(
            Field("capture.cut_short", "Cut short by the capture", "flag"),
            lambda f: [1] if f.is_cut else [],
            True,
        ),
        _one("frame.protocols", "Layers", "text", protocols),
        *(
            _one(f"_ws.col.{spelling}", f"{title} column", "text", partial(_column, column))
            for column, title in columns.items()
            for spelling in (title, title.lower())  # Wireshark changed it in 4.2
        ),
    ]


def _column(name: str, frame: Frame) -> Value:
    return getattr(frame_row(frame), name)


def _header_entries() -> list[Entry]:
    slots: dict[str, dict[str, Slot]] = {}
    for layer, header in HEADERS.items():
        for slot in header.slots:
            slots.setdefault(slot.field.name, {})[layer] = slot

    def reader(places: dict[str, Slot]) -> Getter:
        return lambda f: [
            places[layer.name].read(f.all_bytes, layer.start)
            for layer in f.layers
            if layer.name in places
        ]

    def layer_bytes(name: str) -> Getter:
        return lambda f: [
            f.all_bytes[layer.start :]
            for layer in f.layers
            if HEADERS[layer.name].filter_name == name
        ]

    entries = {
        name: Entry(next(iter(places.values())).field, reader(places), True)
        for name, places in slots.items()
    }
    for name, header in HEADERS.items():
        if not header.shown_as:
            entries[name] = Entry(Field(name, header.title, "protocol"), layer_bytes(name), True)

    def either(name: str, title: str, one: Entry, other: Entry) -> Entry:
        field = one.field._replace(name=name, title=title)
        return Entry(field, lambda f: [*one.get(f), *other.get(f)], True)

    def payloads(name: str) -> Getter:
        return lambda f: [
            data
            for layer in f.layers
            if layer.name == name and (data := f.all_bytes[layer.payload : layer.end])
        ]

    def stream_field(name: str) -> Getter:
        return lambda f: f.stream_fields.get(name, ())

    def tcp_sizes(frame: Frame) -> list[int]:
        return [layer.end - layer.payload for layer in frame.layers if layer.name == "tcp"]

    pairs = [
        ("eth.addr", "eth.dst", "eth.src"),
        ("ip.addr", "ip.src", "ip.dst"),
        ("ipv6.addr", "ipv6.src", "ipv6.dst"),
    ]
    pairs += [(f"{t}.port", f"{t}.srcport", f"{t}.dstport") for t in ("udp", "tcp")]
    return [
        *entries.values(),
        *(either(name, "Source or destination", entries[a], entries[b]) for name, a, b in pairs),
        *(Entry(field, stream_field(name), True) for name, field in STREAM_FIELDS.items()),
        Entry(Field("tcp.len", "Payload length", "uint"), tcp_sizes, True),
        *(
            Entry(
                Field(name, "Payload", "bytes", secrecy=Secrecy.POSSIBLE),
                payloads(layer),
                True,
            )
            for name, layer in (
                ("udp.payload", "udp"),
                ("tcp.payload", "tcp"),
            )
        ),
        Entry(
            Field("serial.data", "Payload", "bytes", secrecy=Secrecy.POSSIBLE), _serial_data, True
        ),
        Entry(
            Field("serial.baud", "Baud rate that is set", "uint", unit="bps"),
            lambda f: [f.carried.baud] if f.carried and f.carried.baud else [],
            True,
        ),
    ]


def _serial_data(frame: Frame) -> list[bytes]:
    data = frame.carried.data if frame.carried else frame.payload if frame.is_serial else b""
    return [data] if data else []


def _finding_entries() -> list[Entry]:
    def each(get: Callable[[Finding], Value]) -> Getter:
        return lambda f: [
            *(get(finding) for m in f.messages for finding in m.findings),
            *(get(reported.finding) for reported in f.findings_of_report),
        ]

    return [
        Entry(Field("_ws.expert", "Any finding", "flag"), each(lambda _: 1)),
        Entry(Field("_ws.expert.message", "Finding", "text"), each(lambda finding: finding.title)),
        Entry(
            Field("_ws.expert.severity", "Severity of a finding", "uint", labels=_SEVERITIES),
            each(lambda finding: int(finding.severity)),
        ),
        Entry(
            Field("_ws.malformed", "Any malformed message", "flag"),
            lambda f: [1 for m in f.messages if MALFORMED in m.findings],
        ),
    ]


def _report_entries(findings: dict[str, Finding]) -> list[Entry]:
    def reported(name: str) -> Getter:
        return lambda f: [1 for each in f.reported if each.name == name]

    return [
        Entry(
            Field(name, f"{each.severity.name.capitalize()}: {each.title}", "flag"), reported(name)
        )
        for name, each in findings.items()
    ]


def _service_entries() -> list[Entry]:
    def carried(name: str) -> Getter:
        return lambda f: [f.payload] if (found := service_of(f)) and found[0].name == name else []

    return [Entry(Field(s.name, s.title, "protocol"), carried(s.name), True) for s in SERVICES]


def _protocol_entries(protocol: LoadedProtocol) -> list[Entry]:
    prefix = protocol.prefix

    def decoded(name: str) -> Getter:
        # Plain Scapy layers of several protocols can share a field, so every message is asked.
        def values(frame: Frame) -> Sequence[Value]:
            messages = frame.messages
            if len(messages) == 1:
                return messages[0].values(name)
            return [value for message in messages for value in message.values(name)]

        return values

    def exchange(word: str) -> Getter:
        return lambda f: [
            values[word]
            for m in f.messages
            if m.protocol is protocol and word in (values := exchange_values(f, m))
        ]

    def raised(name: str) -> Getter:
        return lambda f: [1 for m in f.messages if m.protocol is protocol and m.has(name)]

    merged: dict[str, Field] = {}
    for field in protocol.fields:
        first = merged.setdefault(field.name, field)
        labels = tuple(dict.fromkeys(first.labels + field.labels))
        merged[field.name] = first._replace(labels=labels, size=max(first.size, field.size))
    return [
        Entry(
            Field(prefix, protocol.layout.title, "protocol"),
            lambda f: [m.data for m in f.messages if m.protocol is protocol],
        ),
        *(
            Entry(
                field,
                exchange(name.rpartition(".")[2])
                if field.kind in ("frame", "time")
                else decoded(name),
            )
            for name, field in merged.items()
        ),
        *(
            Entry(
                Field(f"{prefix}.{f.name}", f"{f.severity.name.capitalize()}: {f.title}", "flag"),
                raised(f.name),
            )
            for f in protocol.findings
        ),
    ]


def _as_layers_too(protocols: Sequence[LoadedProtocol]) -> list[Entry]:
    """A plugin's protocol can also be an inner layer of another."""

    def present(protocol: LoadedProtocol) -> Getter:
        return lambda f: [
            data
            for m in f.messages
            for data in ([m.data] if m.protocol is protocol else m.values(protocol.prefix))
        ]

    return [
        Entry(Field(protocol.prefix, protocol.layout.title, "protocol"), present(protocol))
        for protocol in protocols
        if protocol.module and any(protocol.prefix in other.field_names for other in protocols)
    ]


def _union(name: str, entries: list[Entry]) -> Entry:
    def get(frame: Frame) -> list[Value]:
        return [value for entry in entries for value in entry.get(frame)]

    return Entry(entries[0].field._replace(name=name), get)


def looks_ahead(names: Iterable[str]) -> bool:
    """Whether one of the fields is known only once later frames have been read."""
    return any(
        name.endswith((".no_reply", ".reply_not_captured", ".response_in")) for name in names
    )


class Catalog:
    """Every field that a filter or -e can name, with these protocols loaded."""

    def __init__(self, protocols: Sequence[LoadedProtocol]) -> None:
        self.protocols = protocols
        self.of_report: set[str] = set()

    @cached_property
    def entries(self) -> dict[str, Entry]:
        groups = [_frame_entries(), _header_entries(), _service_entries(), _finding_entries()]
        groups += map(_protocol_entries, self.protocols)
        groups.append(_as_layers_too(self.protocols))
        own = {entry.field.name: entry for group in groups for entry in group}
        groups.append(
            [_union(name, [own[one] for one in names]) for name, names in self.aliases.items()]
        )
        entries = {entry.field.name: entry for group in groups for entry in group}
        findings = report_findings(list(self.protocols))
        self.of_report = findings.keys() - entries.keys()
        return entries | {
            entry.field.name: entry
            for entry in _report_entries(findings)
            if entry.field.name in self.of_report
        }

    def needs_report(self, names: Iterable[str]) -> bool:
        """Whether one of the fields has, or may have, a finding that only the report makes."""
        return any(
            name.startswith("_ws.expert") or (name in self.entries and name in self.of_report)
            for name in names
        )

    def is_own(self, name: str) -> bool:
        """Whether it is a field, and not one of Wireshark's."""
        return name in self

    @cached_property
    def aliases(self) -> dict[str, list[str]]:
        """Such as modbus.no_reply, which stands for mbrtu.no_reply and mbtcp.no_reply."""
        aliases: dict[str, list[str]] = {}
        for protocol in (p for p in self.protocols if p.family != p.prefix):
            common = (*exchange_fields(protocol.prefix), noise_field(protocol.prefix))
            words = [field.name.partition(".")[2] for field in common if field in protocol.fields]
            for word in (*words, *(finding.name for finding in protocol.findings)):
                aliases.setdefault(f"{protocol.family}.{word}", []).append(
                    f"{protocol.prefix}.{word}"
                )
        return aliases

    def __contains__(self, name: str) -> bool:
        return name in self.entries

    def __getitem__(self, name: str) -> Entry:
        if name not in self:
            raise UsageError(f"no field {name!r}{self.suggestion(name)}")
        return self.entries[name]

    def is_foreign(self, name: str) -> bool:
        """Whether an unknown name could be one of Wireshark's."""
        ours = {p.prefix for p in self.protocols if not p.layout.in_wireshark}
        is_name = re.fullmatch(r"[a-z0-9][\w.-]*", name) and re.search("[a-z]", name)
        return bool(is_name) and name.partition(".")[0] not in ours

    def suggestion(self, name: str) -> str:
        hint = self._nearest(name)
        if self.is_foreign(name) and not has_tshark():
            return f"{hint} (for Wireshark's fields, tshark is needed: {GET_TSHARK})"
        return hint

    def _nearest(self, name: str) -> str:
        from difflib import get_close_matches

        prefix, _, word = name.lower().rpartition(".")
        same_word = [n for n in self.entries if n.endswith(f".{word}") and n.startswith(prefix)]
        close = same_word or get_close_matches(name.lower(), self.entries, 1, 0.7)
        return f"; did you mean {close[0]}?" if close else "; `analyze fields` lists them"

    def needs(self, names: Iterable[str], base: Needs) -> Needs:
        """What the decoders must produce for these fields, beyond `base`."""
        names = frozenset(one for name in names for one in (name, *self.aliases.get(name, ())))
        return base._replace(
            fields=base.fields | names,
            summary=base.summary or any(name.startswith("_ws.col.") for name in names),
            findings=base.findings
            or any(name.startswith("_ws.") or name.endswith(_OF_THE_WHOLE) for name in names),
        )
