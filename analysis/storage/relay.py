"""The short cut "relay": the report's two passes run at the same time, in two processes.

The second pass has to know whether each request is answered. So the first hands a frame over only
when it is some thousand frames further, and by then the replies have nearly always come. If one
comes later still, the second pass has been wrong, and it runs again.
"""

from array import array
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing, contextmanager
from dataclasses import astuple, dataclass, field, replace

from devshark.analysis import limits
from devshark.analysis.diagnosis.diagnosis import Diagnosis
from devshark.analysis.engine import analyze
from devshark.analysis.frame import Frame
from devshark.analysis.limits import Once, Warn
from devshark.analysis.protocols.setup import Setup
from devshark.capture.records import Batches, CaptureError, Drops, Interface
from devshark.capture.temporary import TemporaryFolderError
from devshark.dissectors.compiler.needs import Needs

from .passes import diagnosis_of
from .store import Block, Store, for_storing


@dataclass
class Handover:
    """The next frames, as a store keeps them."""

    blocks: list[tuple[Block, bytes]]
    interfaces: list[Interface]  # the new ones
    origin: int


@dataclass
class Afterword:
    """What the first pass has learnt too late for its handovers."""

    drops: list[Drops]  # of each interface; a file has them at its end
    error: CaptureError | None
    answers: "dict[int, array[int]]" = field(default_factory=dict)  # by the block's place


def first_pass(
    batches: Batches, setup: Setup, needs: Needs, warn: Warn
) -> Iterator[Handover | Afterword]:
    """The handovers, and then one afterword."""
    given: list[int] = []  # for each block that is handed over, a hash of its answers
    interfaces_given, error = 0, None

    def handover(last: int) -> Handover:
        nonlocal interfaces_given
        ripe = [block for block in store.blocks[len(given) :] if block.numbers[-1] <= last]
        given.extend(hash(block.answers.tobytes()) for block in ripe)
        new = store.freezer.interfaces[interfaces_given:]
        interfaces_given += len(new)
        blocks = [(replace(block, frames=None, place=None), store.packed(block)) for block in ripe]
        return Handover(blocks, new, store.freezer.origin)

    with closing(Store(setup.protocols)) as store:
        try:
            for frames in analyze(batches, setup, for_storing(needs), warn):
                store.add(frames)
                yield handover(store.count - limits.FRAMES_AWAITING_REPLIES)
        except TemporaryFolderError:
            raise
        except CaptureError as caught:
            error = caught
        yield handover(store.count)
        afterword = Afterword([one.drops for one in store.freezer.interfaces], error)
        for place, block in enumerate(store.blocks):
            if hash(block.answers.tobytes()) != given[place]:
                afterword.answers[place] = block.answers
        yield afterword


@contextmanager
def second_pass(
    received: Iterable[Handover | Afterword],
    setup: Setup,
    needs: Needs,
    warn: Warn,
    selects: Callable[[Frame], bool] | None = None,
) -> Iterator[tuple[Store, Diagnosis]]:
    """Gives what passes.diagnosed() gives. It takes copies of what first_pass() has yielded."""
    warn, needs = Once(warn), Needs(needs.fields, is_lean=True)
    diagnosis, is_wrong = Diagnosis(setup, warn, selects), False
    with closing(Store(setup.protocols)) as store:
        # A request without a reply counts as unanswered. If one comes later, the pass runs again.
        store.is_complete = True
        for each in received:
            if isinstance(each, Afterword):
                afterword = each
                break
            store.freezer.interfaces += each.interfaces
            # The times count from a later frame if the capture's clock is set only then.
            is_wrong |= bool(store.blocks) and store.freezer.origin != each.origin
            store.freezer.origin = each.origin
            for block, packed in each.blocks:
                store.adopt(block, packed)
                diagnosis.add(store.thawed(block, block.numbers, needs))
        for interface, drops in zip(store.freezer.interfaces, afterword.drops, strict=True):
            own = interface.drops
            own.by_interface, own.by_system, own.time = astuple(drops)
        for place, answers in afterword.answers.items():
            store.blocks[place].answers = answers
        if is_wrong or afterword.answers:
            yield store, diagnosis_of(store, setup, needs, warn, selects)
        else:
            yield store, diagnosis.finish()
    if afterword.error:
        raise afterword.error
