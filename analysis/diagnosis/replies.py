"""Judge the requests that have no reply, each by what followed it."""

from collections.abc import Callable
from dataclasses import dataclass
from operator import itemgetter

from devshark.analysis import limits
from devshark.analysis.limits import Recent
from devshark.dissectors.runtime.definitions import Finding, Severity
from devshark.dissectors.runtime.findings import NO_REPLY

from .occurrences import Explanation, Occurrences
from .presence import Heard
from .watching.observation import Observation

_CUT_OFF = NO_REPLY._replace(
    severity=Severity.NOTE,
    title="no reply before the capture ends",
    advice="The capture ends before the device had time to reply, so this is probably not a fault.",
)
_NEVER_HEARD = (
    "Nothing at all was heard from this address. Check the device's power, cable and address, "
    "and that the capture sees both directions."
)
_FELL_SILENT = (
    "The device answered at first, and nothing was heard from it after this request. Check its "
    "power and its cable, and whether it was given another address."
)
_ALIVE = (
    "The device is running, since the capture has other packets from it. The request or its reply "
    "was lost, or the device ignored the request. Check the network for packet loss, then check "
    "the port number and the request."
)
_SERIAL = (
    "No reply was seen on the line. Check that the device is switched on, that it uses this "
    "address and baud rate, and that the tap is connected to both directions."
)
_SERIAL_ALIVE = (
    "The device is running, since it answers later. It ignored the request, or the line damaged "
    "it. Check the request, the host's timeout and the wiring."
)


@dataclass
class _Waiting:
    slowest: int = 0
    unanswered: Observation | None = None  # the conversation's last request, if it has no reply
    explanation: Explanation | None = None


class ReplyCheck:
    """A conversation's last request is held back: what follows may explain the silence."""

    def __init__(self, note: Callable[[Finding, Observation, Explanation | None], None]) -> None:
        self.note = note
        self.conversations: Recent[str, _Waiting] = Recent(limits.STREAMS, self._settle)

    def add(self, observed: Observation, conversation: str, response: int | None) -> None:
        waiting = self.conversations.get(conversation)
        if waiting is None:
            self.conversations.put(conversation, waiting := _Waiting())
        if response and response > waiting.slowest:
            waiting.slowest = response
        if observed.message.as_request:
            self._settle(waiting)
            waiting.unanswered = observed if NO_REPLY in observed.message.findings else None
            waiting.explanation = None

    def explain(self, conversation: str, explanation: Explanation) -> None:
        """The conversation's last request did not reach the device."""
        if waiting := self.conversations.get(conversation):
            waiting.explanation = explanation

    def explain_line(self, line: str, explanation: Explanation) -> None:
        """The reply to a serial line's last request may have been lost on the host's side."""
        open_ones = [
            (waiting.unanswered.number, waiting)
            for waiting in self.conversations.values()
            if waiting.unanswered and waiting.unanswered.frame.line.name == line
        ]
        if open_ones:
            max(open_ones, key=itemgetter(0))[1].explanation = explanation

    def _settle(self, waiting: _Waiting, finding: Finding = NO_REPLY) -> None:
        if waiting.unanswered:
            self.note(finding, waiting.unanswered, waiting.explanation)

    def finish(self, end: int) -> None:
        for waiting in self.conversations.values():
            waited = end - waiting.unanswered.frame.time if waiting.unanswered else 0
            self._settle(waiting, _CUT_OFF if waited < waiting.slowest else NO_REPLY)


def no_reply_advice(found: Occurrences, heard: Heard | None) -> str:
    """By the last sign of life from the device."""
    is_heard_later = heard is not None and heard.frame > found.last_frame
    if found.site.is_serial:
        return _SERIAL_ALIVE if is_heard_later else _SERIAL
    if heard is None:
        return _NEVER_HEARD
    # An answer to ARP, a ping or a SYN shows a device that runs, and only does not reply.
    is_back = heard.frame > found.first_frame
    return _ALIVE if is_back or not heard.is_reply else _FELL_SILENT
