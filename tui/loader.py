"""Read a source into a store, in the background."""

import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from itertools import chain

from devshark.analysis.engine import analyze
from devshark.analysis.protocols.setup import Setup
from devshark.analysis.storage.store import Store
from devshark.analysis.transport.stream_fields import WITH_STREAM_FIELDS
from devshark.analysis.tshark.dissectors import with_wireshark
from devshark.capture.live.job import Totals
from devshark.capture.records import Batches, CaptureError
from devshark.dissectors.compiler.needs import FINDINGS_ONLY

from .pace import give_way

LIVE_BYTES = 256 * 1024 * 1024  # of temporary files: about a million small frames
_NEEDS = FINDINGS_ONLY._replace(fields=WITH_STREAM_FIELDS)  # any filter may be typed later


@dataclass
class Source:
    name: str
    batches: Batches
    paths: Sequence[str] = ()  # the files that are being read or written
    size: int = 0  # bytes in all; 0 if unknown
    done: int = 0
    totals: Callable[[], Totals] | None = None  # makes it live
    stop: Callable[[], None] = lambda: None
    capture: str = ""  # one file with just these frames, if there is one for tshark to read
    uses_tshark: bool = False  # for the rows and the trees of other protocols
    errors: list[CaptureError] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def advance(self, count: int) -> None:
        self.done += count

    def warn(self, warning: str) -> None:
        if warning not in self.warnings[-100:]:
            self.warnings.append(warning)


class Loader:
    def __init__(self, source: Source, setup: Setup, before: "Loader | None" = None) -> None:
        """With `before`, analyze that loader's records again, and then go on reading the source."""
        self.source, self.setup = source, setup
        self.store = Store(setup.protocols, LIVE_BYTES if source.totals else None)
        self.is_cancelled = self.is_replaced = False
        if before:
            before.is_replaced = True
        self.thread = threading.Thread(target=self._load, args=(before,), daemon=True)
        self.thread.start()

    def _fresh(self) -> Batches:
        # The source ends here rather than the loop below, so that no frame in between is lost.
        while not (self.is_cancelled or self.is_replaced):
            if (batch := next(self.source.batches, None)) is None:
                return
            yield batch

    def _load(self, before: "Loader | None") -> None:
        batches = self._fresh()
        if before:
            before.thread.join()
            self.is_cancelled = self.is_cancelled or before.is_cancelled
            batches = chain(before.store.records(), batches)
        try:
            analyzed = analyze(batches, self.setup, _NEEDS, self.source.warn)
            if self.source.uses_tshark:
                analyzed = with_wireshark(analyzed, self.source.capture, {}, with_trees=False)
            for frames in analyzed:
                self.store.add(frames)
                if not self.source.totals:  # live frames cannot wait
                    give_way()
        except CaptureError as error:
            self.source.errors.append(error)
        finally:
            self.store.is_complete = True
            if before:
                before.store.close()
