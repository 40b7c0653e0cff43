"""Overwrite the secrets of one message, under whatever coding, and mend its checksums."""

import re

from devshark.analysis.frame import Frame
from devshark.analysis.message import DecodedMessage
from devshark.analysis.protocols.tree import message_tree
from devshark.analysis.views.detail import buffers_of
from devshark.dissectors.compiler.loaded import LoadedProtocol
from devshark.dissectors.runtime.checksums import CHECKSUMS
from devshark.dissectors.runtime.codings import Hex, Stuffed
from devshark.dissectors.runtime.definitions import Secrecy
from devshark.dissectors.runtime.findings import CUT_SHORT, MALFORMED
from devshark.dissectors.runtime.tree import Buffer, Item

_SHORTEST = 4  # a shorter secret would match by chance
_MOST = 1000


def has_secrets(protocol: LoadedProtocol) -> bool:
    return any(field.secrecy is Secrecy.CERTAIN for field in protocol.fields)


def _bytes_of(item: Item) -> bytes:
    return item.buffer.data[item.start : item.end] if item.buffer else b""


class KnownSecrets:
    """Those found in their fields, to be found again elsewhere: as they are, or in hex."""

    def __init__(self) -> None:
        self.values: dict[bytes, None] = {}
        self.fields = 0
        self._pattern: re.Pattern[bytes] | None = None

    def learn(self, frame: Frame, message: DecodedMessage) -> None:
        for _, item in message_tree(frame, message).walk():
            field, data = item.definition, _bytes_of(item)
            if field and field.secrecy is Secrecy.CERTAIN and any(data):
                self.fields += 1
                value = data.partition(b"\0")[0] if field.kind == "text" else data
                if len(value) >= _SHORTEST and len(self.values) < _MOST:
                    self.values[value] = None

    def overwrite(self, data: bytes) -> bytes:
        if not self.values:
            return data
        if self._pattern is None:
            longest_first = sorted(self.values, key=len, reverse=True)
            in_hex = (
                b"(?i:%s)" % b"[ :]?".join(b"%02x" % byte for byte in value)
                for value in longest_first
            )
            self._pattern = re.compile(
                b"(%s)|%s" % (b"|".join(map(re.escape, longest_first)), b"|".join(in_hex))
            )
        return self._pattern.sub(
            lambda m: b"X" * len(m[0]) if m[1] else re.sub(rb"\w", b"0", m[0]), data
        )


def redacted(frame: Frame, message: DecodedMessage, known: KnownSecrets) -> bytes:
    root = message_tree(frame, message)
    items, buffers = [item for _, item in root.walk()], buffers_of([root])
    edits = {id(buffer): bytearray(buffer.data) for buffer in buffers}
    for item in items:
        if item.buffer and item.definition and (edit := edits.get(id(item.buffer))):
            if item.finding in (MALFORMED, CUT_SHORT):  # the rest may be that of a secret
                _wipe(edit, item.start, len(edit), item.buffer)
            elif item.definition.secrecy:
                edit[item.start : item.end] = _blank(item)
            elif item.definition.kind in ("bytes", "text") and not item.derived:
                edit[item.start : item.end] = known.overwrite(bytes(edit[item.start : item.end]))
    for buffer in reversed(buffers):  # the innermost first
        edit = edits[id(buffer)]
        if isinstance(buffer.coding, Stuffed):  # a doubled byte cannot go without moving the others
            escape = buffer.coding.start[0]
            in_checksum = {
                at
                for item in items
                if item.checksum and item.buffer is buffer
                for at in range(item.start, item.end)
            }
            for at, byte in enumerate(buffer.data):
                edit[at] = escape if byte == escape and at not in in_checksum else edit[at]
        for item in items:
            if item.checksum and item.buffer is buffer:
                _mend_checksum(item, buffer.data, edit)
        if buffer.origin:
            outer, start, end = buffer.origin
            edits[id(outer)][start:end] = _recode(buffer, outer.data[start:end], bytes(edit))
    return bytes(edits[id(buffers[0])])


def _blank(item: Item) -> bytes:
    """Eight Xs, so that the length is hidden too but the value is still valid."""
    assert item.definition
    data = _bytes_of(item)
    if item.definition.kind != "text" or not any(data):
        return bytes(len(data))
    if item.definition.size:
        return (b"X" * 8).ljust(len(data), b"\0")[: len(data)]
    return re.sub(rb"[^\0]", b"X", data)


def _wipe(edit: bytearray, start: int, end: int, buffer: Buffer) -> None:
    part = bytes(edit[start:end])
    edit[start:end] = bytes(len(part)) if buffer.coding else re.sub(rb"[^ \r\n]", b"0", part)


def _mend_checksum(item: Item, old: bytes, edit: bytearray) -> None:
    """A wrong checksum stays wrong in the same bits: that is evidence, and leaks nothing."""
    assert item.checksum
    kind, first, little = item.checksum
    before, after = (CHECKSUMS[kind](bytes(data[first : item.start])) for data in (old, edit))
    value = item.value ^ before ^ after
    edit[item.start : item.end] = value.to_bytes(
        item.end - item.start, "little" if little else "big"
    )


def _recode(buffer: Buffer, coded: bytes, new: bytes) -> bytes:
    """The coded bytes with the new values, in the sender's own spacing."""
    coding, old = buffer.coding, buffer.data
    if isinstance(coding, Hex):
        result, digits = bytearray(coded), b"%02x" if coded.islower() else b"%02X"
        for at, pair in enumerate(re.finditer(rb"[0-9A-Fa-f]{1,2}", coded)):
            if at >= len(old):  # beyond a bad digit
                result[pair.start() : pair.end()] = b"0" * len(pair[0])
            elif new[at] != old[at]:
                result[pair.start() : pair.end()] = digits % new[at]
        return bytes(result)
    assert isinstance(coding, Stuffed)
    if not coding.decode(coded)[1]:
        return coding.encode(new) + coded[len(coding.encode(old)) :]
    escape = coding.start[:1]
    head = coding.start + new.replace(escape, escape * 2)
    return head + re.sub(b"[^%s]" % re.escape(escape + coding.end), b"\0", coded[len(head) :])
