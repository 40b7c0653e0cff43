"""Read a capture to its end first, for what only later frames can show."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from devshark.analysis.engine import analyze
from devshark.analysis.frame import Frame
from devshark.analysis.limits import Once, Warn
from devshark.analysis.protocols.setup import Setup
from devshark.capture.records import Batches, CaptureError
from devshark.dissectors.compiler.needs import Needs

from .one_pass import Settling
from .store import Store, for_storing

if TYPE_CHECKING:
    from devshark.analysis.diagnosis.diagnosis import Diagnosis


@contextmanager
def _stored(
    batches: Iterator[list[Frame]], setup: Setup, on_batch: Callable[[list[Frame]], None]
) -> Iterator[Store]:
    """All the frames. If the input is damaged, that is raised after those before it are used."""
    store, error = Store(setup.protocols), None
    try:
        try:
            for frames in batches:
                store.add(frames)
                on_batch(frames)
        except CaptureError as caught:
            error = caught
        store.is_complete = True
        yield store
    finally:
        store.close()
    if error:
        raise error


@contextmanager
def diagnosed(
    batches: Batches,
    setup: Setup,
    needs: Needs,
    warn: Warn,
    selects: Callable[[Frame], bool] | None = None,
) -> "Iterator[tuple[Store, Diagnosis]]":
    """The stored frames, and the finished diagnosis of them. `needs` has the fields to keep."""
    from devshark.analysis.diagnosis.diagnosis import Diagnosis

    warn, whole = Once(warn), Needs(needs.fields)
    diagnosis, settling = Diagnosis(setup, warn, selects), Settling()
    is_direct = "one-pass" in setup.shortcuts

    def diagnose(frames: list[Frame]) -> None:
        if is_direct and not settling.has_guessed_wrong:
            diagnosis.add(settling.add(frames))

    frames = analyze(batches, setup, whole if is_direct else for_storing(needs), warn)
    with _stored(frames, setup, diagnose) as store:
        if is_direct and not settling.has_guessed_wrong:
            diagnosis.add(settling.finish())
            yield store, diagnosis.finish()
        else:
            yield store, diagnosis_of(store, setup, whole, warn, selects)


def diagnosis_of(
    store: Store,
    setup: Setup,
    needs: Needs,
    warn: Warn,
    selects: Callable[[Frame], bool] | None = None,
) -> "Diagnosis":
    from devshark.analysis.diagnosis.diagnosis import Diagnosis

    diagnosis = Diagnosis(setup, warn, selects)
    for frames in store.frames(needs):
        diagnosis.add(frames)
    return diagnosis.finish()


def two_passes(
    batches: Batches, setup: Setup, needs: Needs, warn: Warn, with_report: bool = False
) -> Iterator[list[Frame]]:
    """Like analyze(), but each request knows whether and where it is answered.

    `with_report`, the frames also have the findings that the report has on them.
    """
    if with_report:
        with diagnosed(batches, setup, needs, warn) as (store, diagnosis):
            store.reported = diagnosis.by_frame()
            yield from store.frames(needs)
    else:
        frames = analyze(batches, setup, for_storing(needs), warn)
        with _stored(frames, setup, lambda _: None) as store:
            yield from store.frames(needs)
