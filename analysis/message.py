"""A message of a known protocol, as the analysis holds it."""

from collections.abc import Sequence
from dataclasses import dataclass

from devshark.dissectors.compiler.loaded import LoadedProtocol
from devshark.dissectors.compiler.needs import Needs, NotComputed
from devshark.dissectors.runtime.decoding import Context, Decoding, Key, Memo, Values
from devshark.dissectors.runtime.definitions import Finding, Role, Value, Wire
from devshark.dissectors.runtime.findings import CUT_SHORT, LOST, NOISE

from .flow import Flow


@dataclass(slots=True, eq=False)
class SentRequest:
    """What is kept of a request for its reply."""

    frame: int
    time: int
    ordinal: int  # requests are counted from 0
    is_due_reply: bool
    memo: Memo | None = None
    data: bytes = b""
    answered_in: int = 0  # the frame of its first reply so far
    echo: Key = ()
    is_excused: bool = False  # its reply was sent, but is not in the capture


@dataclass(slots=True, eq=False)
class DecodedMessage:
    """One message, in the frame that completes it. Noise and lost bytes count as messages too.

    It was decoded for some Needs, and holds only what those asked for. Reading anything else
    raises NotComputed, so that a part that was left out is never taken for an empty one.

    With `context` and its request, `data` can be decoded again, as the tree and the store do.
    """

    protocol: LoadedProtocol
    wire_flow: Flow  # as the ports or the wiring have it; see `flow`
    data: bytes
    offset: int  # in the frame, or -1 if it was put together from several
    context: Context
    needs: Needs
    _decoding: Decoding
    _request: SentRequest | None = None
    _as_request: SentRequest | None = None
    is_gap: bool = False  # noise or lost bytes, which are not decoded
    answered_in: int = 0  # the frame of its first reply; only a second pass knows

    def _refuse(self, what: str) -> NotComputed:
        return NotComputed(f"{what} of a {self.protocol.name} message, with {self.needs}")

    def _whole(self, what: str) -> Decoding:
        if not self.needs.is_whole:
            raise self._refuse(what)
        return self._decoding

    @property
    def fields(self) -> Values:
        """Every field with its values; without the secrets, if the needs leave those out."""
        if not self.needs.every_field:
            raise self._refuse("every field")
        return self._decoding.fields

    def values(self, name: str) -> Sequence[Value]:
        """The values of one field, by its whole name."""
        if not self.needs.wants(name, name in self.protocol.secret_names):
            raise self._refuse(name)
        return self._decoding.fields.get(name, ())

    @property
    def text(self) -> str:
        """The summary, without the tags of the findings."""
        if not self.needs.summary:
            raise self._refuse("the summary")
        return self._decoding.text

    @property
    def summary(self) -> str:
        """Its line in the list."""
        if not self.findings:
            return self.text
        return (self.text + "".join(finding.tag for finding in self.findings)).lstrip()

    @property
    def findings(self) -> tuple[Finding, ...]:
        return self._whole("the findings").findings

    def has(self, finding: str) -> bool:
        """Whether it has the finding of this name."""
        if not (self.needs.is_whole or self.needs.wants(f"{self.protocol.prefix}.{finding}")):
            raise self._refuse(finding)
        return any(found.name == finding for found in self._decoding.findings)

    def add_finding(self, finding: Finding) -> None:
        """For what only the messages around it can show."""
        self._decoding = self._decoding._replace(findings=(*self._decoding.findings, finding))

    @property
    def severity(self) -> int:
        """That of its worst finding; 0 if it has none."""
        return max([finding.severity for finding in self.findings], default=0)

    @property
    def role(self) -> Role:
        return self._whole("the role").role

    @property
    def request(self) -> SentRequest | None:
        """The request that it answers."""
        self._whole("the request")
        return self._request

    @property
    def as_request(self) -> SentRequest | None:
        """Its own entry among the requests, if a reply can answer it."""
        self._whole("the pairing")
        return self._as_request

    @property
    def is_from_device(self) -> bool:
        """Which way it goes. Its content knows better than the ports or the wiring do."""
        if self.role is Role.UNKNOWN:
            return self.context.wire == Wire.FROM_DEVICE
        return self.role.is_from_device

    @property
    def flow(self) -> Flow:
        """Its sender and receiver. On a serial line these follow from its role."""
        flow = self.wire_flow
        if not flow.line or self.role is Role.UNKNOWN:
            return flow
        if self.is_from_device:
            return Flow("device", "host", line=flow.line)
        return Flow("host", "device", line=flow.line)


def gap(
    protocol: LoadedProtocol, flow: Flow, data: bytes, offset: int, context: Context, text: str
) -> DecodedMessage:
    """The message that stands for noise or, if there is no data, for missing bytes."""
    if data:
        decoding = Decoding({f"{protocol.prefix}.noise": [len(data)]}, text, (NOISE,))
    else:
        decoding = Decoding({}, text, (CUT_SHORT if context.is_cut else LOST,))
    return DecodedMessage(protocol, flow, data, offset, context, Needs(), decoding, is_gap=True)
