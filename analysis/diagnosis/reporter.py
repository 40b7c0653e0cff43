"""What the books need of the diagnosis."""

from typing import Protocol

from devshark.dissectors.compiler.loaded import LoadedProtocol
from devshark.dissectors.runtime.definitions import Finding

from .occurrences import Explanation
from .watching import Watcher
from .watching.observation import Observation


class Reporter(Protocol):
    def note(
        self,
        finding: Finding,
        observed: Observation,
        explanation: Explanation | None = None,
        detail: str = "",
        cause: object = "",
    ) -> None:
        """A finding on a message."""

    def note_own(self, observed: Observation, explanation: Explanation | None = None) -> None:
        """The findings that a message has by itself."""

    def watcher(self, protocol: LoadedProtocol) -> Watcher: ...
