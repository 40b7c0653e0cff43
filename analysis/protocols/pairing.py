"""Pair replies with their requests."""

from devshark.analysis import limits
from devshark.analysis.limits import Recent, Warn
from devshark.analysis.message import SentRequest
from devshark.dissectors.runtime.decoding import Key


class Requests:
    """The requests that a reply may still answer: the newest for each conversation and key."""

    def __init__(self, warn: Warn) -> None:
        self.warn = warn
        self.count = 0
        self.newest: Recent[tuple[str, Key], SentRequest] = Recent(limits.REQUESTS, self._forget)

    def add(self, place: str, key: Key, request: SentRequest) -> bool:
        """File the request. Returns whether it repeats one that is still unanswered."""
        self.count += 1
        before = self.newest.put((place, key), request)
        if before is None or before.answered_in or before.data != request.data:
            return False
        return request.ordinal - before.ordinal <= limits.REQUESTS

    def find(self, conversation: str, broadcasts: str, key: Key) -> SentRequest | None:
        """The request that a reply answers: one of its conversation, or else a broadcast."""
        direct = self.newest.get((conversation, key))
        broadcast = self.newest.get((broadcasts, key))
        if direct and broadcast and direct.answered_in and direct.frame <= broadcast.frame:
            return broadcast
        return direct or broadcast

    def _forget(self, request: SentRequest) -> None:
        if request.is_due_reply and not request.answered_in:
            self.warn(
                f"requests still unanswered after {limits.REQUESTS} others are forgotten; "
                "a reply to one of them will not be paired"
            )
