"""Decode the messages of one flow, each in the light of those before it."""

from devshark.analysis import limits
from devshark.analysis.flow import Flow
from devshark.analysis.frame import Frame
from devshark.analysis.limits import Recent, Warn
from devshark.analysis.message import DecodedMessage, SentRequest, gap
from devshark.analysis.text import plural
from devshark.dissectors.compiler.loaded import LoadedProtocol
from devshark.dissectors.compiler.needs import Needs
from devshark.dissectors.runtime.decoding import ALONE, Context, Key, Memo, State
from devshark.dissectors.runtime.definitions import Role, Wire
from devshark.dissectors.runtime.findings import RETRY, is_damaged

from .pairing import Requests


class History:
    """What all channels of one analysis share: the open requests, and the remembered state."""

    def __init__(self, needs: Needs, warn: Warn) -> None:
        self.needs = needs
        self.requests = Requests(warn)
        crowded = f"more than {limits.HOST_PAIRS} pairs of hosts: the oldest is forgotten"
        self.states: Recent[str, State] = Recent(limits.HOST_PAIRS, lambda _: warn(crowded))


class Channel:
    """One protocol on one flow. It holds no history of its own, so it can be made anew."""

    def __init__(self, protocol: LoadedProtocol, flow: Flow, wire: Wire, history: History) -> None:
        self.protocol, self.flow, self.wire, self.history = protocol, flow, wire, history
        self.decode = protocol.decoder(history.needs)
        prefix, (source, destination) = protocol.prefix, flow.ends
        self.conversation = f"{prefix} {flow.conversation}"
        # State belongs to two hosts, whatever their ports. A serial line has its own.
        if protocol.is_serial or flow.line:
            self.hosts = self.conversation
        else:
            self.hosts = " ".join([prefix, *sorted((flow.source, flow.destination))])
        # Anyone may answer a broadcast, so it is filed under its sender alone.
        self.filed_under = f"{prefix} from {source}" if flow.is_broadcast else self.conversation
        self.broadcasts_heard = f"{prefix} from {destination}"

    def message(
        self, frame: Frame, data: bytes, offset: int, split: bool = False
    ) -> DecodedMessage:
        """Decode a message, and take it into the history. Every message comes through here."""
        history = self.history
        context = Context(history.states.get(self.hosts, ALONE.state), self.wire, split)
        decoding = self.decode(data, context, self._memo)
        if decoding.state is not context.state:
            history.states.put(self.hosts, decoding.state)
        request = as_request = None
        is_retry = False
        if decoding.key is not None and decoding.role is Role.REPLY:
            request = self._request(decoding.key)
            if request and not request.answered_in:
                request.answered_in = frame.number
        elif decoding.key is not None and decoding.role.is_from_host:
            is_due = decoding.role is Role.REQUEST and not is_damaged(decoding.findings)
            ordinal = history.requests.count
            as_request = SentRequest(frame.number, frame.time, ordinal, is_due, decoding.memo, data)
            is_repeat = history.requests.add(self.filed_under, decoding.key, as_request)
            is_retry = is_repeat and is_due and not self.flow.is_broadcast
        message = DecodedMessage(
            self.protocol, self.flow, data, offset, context, history.needs, decoding,
            request, as_request,
        )  # fmt: skip
        if is_retry:
            message.add_finding(RETRY)
        return message

    def _request(self, key: Key) -> SentRequest | None:
        return self.history.requests.find(self.conversation, self.broadcasts_heard, key)

    def _memo(self, key: Key) -> Memo | None:
        request = self._request(key)
        return request.memo if request else None

    def noise(self, data: bytes, offset: int) -> DecodedMessage:
        """Bytes that belong to no message."""
        text = f"Noise, {plural(len(data), 'byte')}"
        return gap(self.protocol, self.flow, data, offset, Context(wire=self.wire), text)

    def loss(self, count: int | None = None) -> DecodedMessage:
        """Bytes that the capture has missed."""
        text = "Lost data" if count is None else f"Lost data, {count} bytes not captured"
        return gap(self.protocol, self.flow, b"", -1, Context(wire=self.wire), text)
