"""Read a capture to its end first, for what only later frames can show."""

import gc
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from typing import TYPE_CHECKING

from devshark.analysis.engine import analyze
from devshark.analysis.frame import Frame
from devshark.analysis.limits import Once, Warn
from devshark.analysis.protocols.setup import Setup
from devshark.capture.records import Batches, CaptureError
from devshark.capture.temporary import TemporaryFolderError
from devshark.dissectors.compiler.needs import Needs

from .store import Store, for_storing

if TYPE_CHECKING:
    from devshark.analysis.diagnosis.diagnosis import Diagnosis


@contextmanager
def _stored(batches: Batches, setup: Setup, needs: Needs, warn: Warn) -> Iterator[Store]:
    """All the frames. If the input is damaged, that is raised after those before it are used."""
    error = None
    with closing(Store(setup.protocols)) as store:
        try:
            for frames in analyze(batches, setup, for_storing(needs), warn):
                store.add(frames)
        except TemporaryFolderError:
            raise
        except CaptureError as caught:
            error = caught
        store.is_complete = True
        yield store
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
    warn = Once(warn)
    with _stored(batches, setup, needs, warn) as store:
        gc.collect()  # the engine's tables are done with, and the diagnosis can use their memory
        yield store, diagnosis_of(store, setup, Needs(needs.fields), warn, selects)


def diagnosis_of(
    store: Store,
    setup: Setup,
    needs: Needs,
    warn: Warn,
    selects: Callable[[Frame], bool] | None = None,
) -> "Diagnosis":
    from devshark.analysis.diagnosis.diagnosis import Diagnosis

    diagnosis = Diagnosis(setup, warn, selects)
    for frames in store.frames(needs._replace(is_lean=True)):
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
        with _stored(batches, setup, needs, warn) as store:
            yield from store.frames(needs)
