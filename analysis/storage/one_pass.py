"""The short cut "one-pass": the report takes its frames straight from the engine.

The plain way decodes each frame twice, because only the rest of the capture shows whether a
request is answered. Here a frame is held back until its requests have their replies. If one has
none after some thousand frames, it is taken for unanswered. Should the reply come after all, the
guess was wrong, and the caller has to go the plain way.
"""

from collections import deque

from devshark.analysis import limits
from devshark.analysis.frame import Frame
from devshark.dissectors.runtime.findings import NO_REPLY, REPLY_NOT_CAPTURED


class Settling:
    """Takes the engine's frames, and gives them as a store would give them in a second pass."""

    def __init__(self) -> None:
        self.held: deque[Frame] = deque()
        self.given = 0  # the number of the last frame that was given out
        self.has_guessed_wrong = False

    def add(self, frames: list[Frame]) -> list[Frame]:
        for frame in frames:
            for message in frame.messages:
                request = message.request
                if request and request.frame <= self.given and request.answered_in == frame.number:
                    self.has_guessed_wrong = True
            if frame.excused and any(request.frame <= self.given for request in frame.excused):
                self.has_guessed_wrong = True
        self.held += frames
        return self._release(limits.FRAMES_AWAITING_REPLIES)

    def finish(self) -> list[Frame]:
        return self._release(0)

    def _release(self, most_held: int) -> list[Frame]:
        ready, held = [], self.held
        while held and _settle(held[0], gives_up=len(held) > most_held):
            ready.append(held.popleft())
        if ready:
            self.given = ready[-1].number
        return ready


def _settle(frame: Frame, gives_up: bool) -> bool:
    """Tell its requests what has become of them. False if that is still open."""
    for message in frame.messages:
        if request := message.as_request:
            if request.answered_in:
                message.answered_in = request.answered_in
            elif not gives_up:
                return False
            elif request.is_excused:
                message.add_finding(REPLY_NOT_CAPTURED)
            elif request.is_due_reply:
                message.add_finding(NO_REPLY)
    return True
