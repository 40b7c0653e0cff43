"""Decode the messages of one direction, and pair replies with their requests."""

from devshark.dissectors.core.common import BAD_CHECKSUM, LOST, MALFORMED, NOISE, RETRY
from devshark.dissectors.core.compiler import Key, State
from devshark.dissectors.core.layout import Role
from devshark.dissectors.core.prune import Needs

from . import limits
from .limits import Recent, Warn
from .model import Asked, Flow, Frame, Message
from .protocols import Protocol

_QUESTION, _REPLY = int(Role.QUESTION), int(Role.REPLY)
_NO_STATE: State = {}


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

    def message(self, frame: Frame, data: bytes, offset: int, split: bool = False) -> Message:
        memory = self.memory
        state = memory.states.get(self.hosts, _NO_STATE)
        fields, text, findings, role, key, memo, request, new_state = self.decode(
            data, state, self.find, self.wire, split, None
        )
        if new_state is not state:
            memory.states.put(self.hosts, new_state)
        asked = None
        if request is not None:
            request.answered_in = request.answered_in or frame.number
        elif key is not None and role < _REPLY:
            is_due = role == _QUESTION
            if findings and (MALFORMED in findings or BAD_CHECKSUM in findings):
                is_due = False
            asked = Asked(frame.number, frame.record[0], memo, data, memory.request_count, is_due)
            memory.request_count += 1
            place = (self.filed_under, key)
            if self.flow.is_broadcast:
                memory.has_broadcasts = True
            elif is_due and (before := memory.requests.get(place)):
                if not before.answered_in and before.data == data:
                    findings += (RETRY,)
            memory.requests.put(place, asked)
        return Message(
            self.protocol, self.flow, data, offset, fields, text, findings, role,
            request, state, self.wire, split, asked,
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
