"""Read a capture to its end first, for what only later frames can show."""

from collections.abc import Iterator
from contextlib import contextmanager

from devshark.analysis.engine import analyze
from devshark.analysis.frame import Frame
from devshark.analysis.limits import Warn
from devshark.analysis.protocols.setup import Setup
from devshark.capture.records import Batches, CaptureError
from devshark.dissectors.compiler.needs import Needs

from .store import Store, for_storing


@contextmanager
def stored(batches: Batches, setup: Setup, needs: Needs, warn: Warn) -> Iterator[Store]:
    """All the frames. If the input is damaged, that is raised after those before it are used."""
    store, error = Store(setup.protocols), None
    try:
        try:
            for frames in analyze(batches, setup, for_storing(needs), warn):
                store.add(frames)
        except CaptureError as caught:
            error = caught
        store.is_complete = True
        yield store
    finally:
        store.close()
    if error:
        raise error


def add_reported(store: Store, setup: Setup, warn: Warn) -> None:
    """From now on, the store's frames have the findings that the report has on them."""
    from devshark.analysis.diagnosis.diagnosis import Diagnosis

    diagnosis = Diagnosis("", setup, warn)
    for frames in store.frames(Needs()):
        diagnosis.add(frames)
    store.reported = diagnosis.finish().by_frame()


def two_passes(
    batches: Batches, setup: Setup, needs: Needs, warn: Warn, with_report: bool = False
) -> Iterator[list[Frame]]:
    """Like analyze(), but each request knows whether and where it is answered."""
    with stored(batches, setup, needs, warn) as store:
        if with_report:
            add_reported(store, setup, warn)
        yield from store.frames(needs)
