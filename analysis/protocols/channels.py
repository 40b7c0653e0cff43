"""Decode the messages of one direction, and pair replies with their requests."""

from functools import cached_property

from devshark.analysis import limits
from devshark.analysis.frame import Asked, Flow, Frame, Message, Reading
from devshark.analysis.limits import Recent, Warn
from devshark.dissectors.compiler.common import LOST, NOISE, RETRY, is_damaged
from devshark.dissectors.compiler.decoders import Decoder, Key, State
from devshark.dissectors.compiler.ir import Role
from devshark.dissectors.compiler.loaded import Protocol
from devshark.dissectors.compiler.prune import NOTHING, Needs

_QUESTION, _REPLY = int(Role.QUESTION), int(Role.REPLY)
_NO_STATE: State = {}


def _is_repeated(before: Asked, asked: Asked) -> bool:
    is_recent = asked.ordinal - before.ordinal <= limits.REQUESTS
    return is_recent and not before.answered_in and before.data == asked.data


def decode_again(message: Message, needs: Needs) -> None:
    """Give a message that was decoded for less what these needs ask for."""
    if message.state is not None:
        is_retry, request = RETRY in message.findings, message.request
        message.fields, message.text, found, *_ = message.protocol.decoder(needs)(
            message.data, message.state, lambda _: request, message.wire, message.split, None
        )
        message.findings = found + (RETRY,) * (is_retry and not is_damaged(found))


class Memory:
    """What all channels of one analysis share."""

    def __init__(self, needs: Needs, warn: Warn) -> None:
        self.needs = needs
        self.warn = warn
        self.requests: Recent[tuple[str, Key], Asked] = Recent(limits.REQUESTS, self._forget)
        self.states: Recent[str, State] = Recent(
            limits.HOST_PAIRS,
            lambda _: warn(
                f"more than {limits.HOST_PAIRS} pairs of hosts: the oldest is forgotten"
            ),
        )
        self.request_count = 0
        self.has_broadcasts = False
        self.keeps_links = any(n.findings or n.every_field for n in (needs, needs.upkeep or needs))
        self.is_skimming = False  # nothing is wanted of the messages but their history

    def _forget(self, asked: Asked) -> None:
        if asked.is_due_reply and not asked.answered_in:
            self.warn(
                f"requests still unanswered after {limits.REQUESTS} others are forgotten; "
                "a reply to one of them will not be paired"
            )


class Channel:
    def __init__(self, protocol: Protocol, flow: Flow, memory: Memory, wire: int, line: str = ""):
        self.protocol, self.flow, self.memory, self.wire = protocol, flow, memory, wire
        self.decode = protocol.decoder(memory.needs)
        self.recognise = protocol.recognise
        self.takes_datagrams = not protocol.layout.baud  # a device server packs bytes as they come
        prefix, (source, destination) = protocol.prefix, flow.ends
        self.talk = f"{prefix} {line or flow.conversation}"
        hosts = " ".join(sorted((flow.source, flow.destination)))
        self.hosts = self.talk if protocol.layout.baud else f"{prefix} {line or hosts}"
        # Anyone may answer a broadcast, so it is filed under its sender alone.
        self.filed_under = f"{prefix} from {source}" if flow.is_broadcast else self.talk
        self.broadcasts_heard = f"{prefix} from {destination}"

    def find(self, key: Key) -> Asked | None:
        """The newest request that a reply with this key can answer."""
        requests = self.memory.requests
        direct = requests.get((self.talk, key))
        if not self.memory.has_broadcasts:
            return direct
        broadcast = requests.get((self.broadcasts_heard, key))
        if broadcast and not (
            direct and (direct.frame > broadcast.frame or not direct.answered_in)
        ):
            return broadcast
        return direct

    @cached_property
    def skim(self) -> Decoder:
        return self.protocol.decoder(NOTHING._replace(upkeep=self.memory.needs))

    @cached_property
    def has_history(self) -> bool:
        return self.protocol.has_history(self.memory.needs)

    def read(self, number: int, time: int, data: bytes, split: bool = False) -> Reading:
        """Decode a message, and take it into the history. Every message comes through here."""
        memory = self.memory
        state = memory.states.get(self.hosts, _NO_STATE)
        fields, text, findings, role, key, memo, request, new_state = (
            self.skim if memory.is_skimming else self.decode
        )(data, state, self.find, self.wire, split, None)
        if new_state is not state:
            memory.states.put(self.hosts, new_state)
        if request is not None:
            request.answered_in = request.answered_in or number
            if not (memory.keeps_links or request.memo or memory.has_broadcasts):
                memory.requests.pop((self.talk, key or ()), None)  # it bears on nothing now
        elif key is not None and role < _REPLY:
            is_due = role == _QUESTION and not (findings and is_damaged(findings))
            asked = Asked(number, time, memo, data, memory.request_count, is_due)
            memory.request_count += 1
            before = memory.requests.put((self.filed_under, key), asked)
            if self.flow.is_broadcast:
                memory.has_broadcasts = True
            elif before and is_due and _is_repeated(before, asked):
                findings += (RETRY,)
            return fields, text, findings, role, None, state, asked
        return fields, text, findings, role, request, state, None

    def message(self, frame: Frame, data: bytes, offset: int, split: bool = False) -> Message:
        return self.message_of(
            data, offset, self.read(frame.number, frame.record[0], data, split), split
        )

    def message_of(
        self, data: bytes, offset: int, reading: Reading, split: bool = False
    ) -> Message:
        fields, text, findings, role, request, state, asked = reading
        return Message(
            self.protocol, self.flow, data, offset, fields, text, findings, role,
            request, state, asked, self.wire, split,
        )  # fmt: skip

    def noise(self, data: bytes, offset: int) -> Message:
        fields = {f"{self.protocol.prefix}.noise": [len(data)]}
        text = f"Noise, {len(data)} byte{'s' * (len(data) != 1)}"
        return Message(
            self.protocol, self.flow, data, offset, fields, text, (NOISE,), wire=self.wire
        )

    def loss(self, count: int | None = None) -> Message:
        text = "Lost data" if count is None else f"Lost data, {count} bytes not captured"
        return Message(self.protocol, self.flow, b"", -1, {}, text, (LOST,))
