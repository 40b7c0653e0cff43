"""Go through a capture, and give its records with their secrets overwritten."""

import dataclasses
from collections import defaultdict
from collections.abc import Iterator

from devshark.analysis.engine import analyze
from devshark.analysis.errors import UsageError
from devshark.analysis.frame import Frame
from devshark.analysis.limits import Warn
from devshark.analysis.protocols.setup import Setup
from devshark.analysis.storage.store import Store
from devshark.analysis.transport.headers import walk_on
from devshark.analysis.transport.walk import Walk
from devshark.capture.records import SERIAL, Batches, Record
from devshark.dissectors.compiler.framings import Chunks
from devshark.dissectors.compiler.needs import FINDINGS_ONLY

from .checksums import with_checksums
from .messages import KnownSecrets, has_secrets, redacted
from .streams import WholeStream, stream_name


class Redaction:
    def __init__(self, batches: Batches, setup: Setup, warn: Warn) -> None:
        for protocol in filter(has_secrets, setup.protocols):
            if reason := protocol.layout.refusal:
                raise UsageError(f"cannot redact {protocol.name}, which is not compiled: {reason}")
        setup = dataclasses.replace(setup, finds_duplicates=False)  # a copy has the secret too
        self.store = _loaded(batches, setup, warn)
        if rules := self._serial_ports(setup):
            first = self.store
            setup = dataclasses.replace(setup, decode_as=(*rules, *setup.decode_as))
            self.store = _loaded(first.records(), setup, warn)
            first.close()
        self.secretive = set(filter(has_secrets, setup.protocols))
        self.known = KnownSecrets()
        self.changed = self.foreign = 0
        for frame in self._frames():
            for message in frame.messages:
                if message.protocol in self.secretive and not message.is_gap:
                    self.known.learn(frame, message)

    def _frames(self) -> Iterator[Frame]:
        return (frame for frames in self.store.frames(FINDINGS_ONLY) for frame in frames)

    def _serial_ports(self, setup: Setup) -> list[str]:
        """Rules for the serial traffic that device servers carry: no one should have to name it."""
        carried = [p for p in setup.protocols if p.is_serial and not p.is_per_record]
        heads: dict[object, bytes] = defaultdict(bytes)
        rules: dict[str, None] = {}
        for frame in self._frames():
            is_open = all(isinstance(m.protocol.layout.framing, Chunks) for m in frame.messages)
            if is_open and frame.flow and frame.flow.transport and (data := frame.payload):
                if len(heads) > 10_000:
                    heads.clear()
                name, flow = stream_name(frame), frame.flow
                heads[name] = (heads[name] + data)[:32]  # a message may come a byte at a time
                for protocol in carried:
                    if protocol.signature(data) or protocol.signature(heads[name]):
                        port = min(flow.source_port, flow.destination_port)
                        rules[f"{flow.transport}.port=={port},{protocol.prefix}"] = None
        return list(rules)

    def _stream_payloads(self) -> dict[int, bytes]:
        """The new payload of each frame that carries part of a serial stream, by its number."""
        names: set[object] = set()
        lines: set[object] = set()  # both wires of a line go together
        for frame in self._frames():
            for message in frame.messages:
                is_stream = message.protocol.is_serial or message.flow.transport == "tcp"
                if message.protocol in self.secretive and is_stream and not message.is_gap:
                    lines.add(_line(frame))
        streams: dict[object, WholeStream] = defaultdict(WholeStream)
        asked = (b"", b"")
        for frame in self._frames():
            if (
                frame.is_serial
                or _line(frame) in lines
                or any(isinstance(m.protocol.layout.framing, Chunks) for m in frame.messages)
            ):
                streams[stream_name(frame)].add(frame)
            if _line(frame) not in lines:
                continue
            names.add(stream_name(frame))
            for message in (message for message in frame.messages if not message.is_gap):
                if message.data.strip() == asked[0]:  # an echo
                    new = message.data.replace(*asked)
                else:
                    new = redacted(frame, message, self.known)
                if not message.role.is_from_device and len(new.strip()) == len(
                    message.data.strip()
                ):
                    asked = (message.data.strip(), new.strip())
                streams[stream_name(frame, message)].messages.append((message.data, new))
        payloads: dict[int, bytes] = {}
        for name, stream in streams.items():
            old, places = stream.joined()
            whole = stream.redacted(old) if name in names else self.known.overwrite(bytes(old))
            payloads |= {number: bytes(whole[place]) for number, place in places.items()}
        return payloads

    def _new_bytes(self, frame: Frame, payloads: dict[int, bytes]) -> bytes:
        """The frame, followed by its reassembled datagram if it has one."""
        old, (start, end) = frame.all_bytes, frame.payload_span
        if frame.number in payloads:
            new = payloads[frame.number]
        elif frame.messages and frame.messages[0].protocol in self.secretive:
            new = redacted(frame, frame.messages[0], self.known)
        elif frame.messages:
            return old
        else:
            new = self.known.overwrite(old[start:end])
        return (
            old if new == old[start:end] else with_checksums(frame, old[:start] + new + old[end:])
        )

    def records(self) -> Iterator[list[Record]]:
        payloads = self._stream_payloads()
        datagrams = {
            _fragment_name(walk_on(Walk(frame.record))): new[len(frame.data) :]
            for frame in self._frames()
            if frame.reassembled and (new := self._new_bytes(frame, payloads)) != frame.all_bytes
        }
        for frames in self.store.frames(FINDINGS_ONLY):
            batch = []
            for frame in frames:
                old = frame.data
                data = self._new_bytes(frame, payloads)[: len(old)]
                if datagrams and (part := walk_on(Walk(frame.record))).fragment:
                    if whole := datagrams.get(_fragment_name(part)):
                        size = len(old[part.at : part.end])
                        new = whole[part.fragment.offset :][:size].ljust(size, b"\0")
                        data = old[: part.at] + new + old[part.end :]
                self.changed += data != old
                self.foreign += not (frame.messages or frame.is_part) and bool(frame.payload)
                batch.append(_without_comments(frame.record)._replace(data=data))
            yield batch


def _without_comments(record: Record) -> Record:
    """Someone may have noted a password in one."""
    annotations = record.annotations
    return record._replace(annotations=annotations._replace(comments=())) if annotations else record


def _loaded(batches: Batches, setup: Setup, warn: Warn) -> Store:
    store = Store(setup.protocols)
    for frames in analyze(batches, setup, FINDINGS_ONLY, warn):
        store.add(frames)
    store.is_complete = True
    return store


def _line(frame: Frame) -> object:
    if frame.interface.link_type == SERIAL:
        return frame.interface.number, frame.interface.name
    return frame.flow and frame.flow.conversation


def _fragment_name(walk: Walk) -> object:
    return walk.fragment and (walk.addresses, walk.fragment.identity)
