"""The short cut "relay": the report's two passes run at the same time, in two processes.

The second pass has to know whether each request is answered. So the first hands a frame over only
when it is some thousand frames further, and by then the replies have nearly always come. If one
comes later still, the second pass has been wrong, and it runs again.
"""

from collections.abc import Iterable, Iterator
from contextlib import closing
from dataclasses import astuple, dataclass, field, replace

from devshark.analysis import limits
from devshark.analysis.engine import analyze
from devshark.analysis.protocols.setup import Setup
from devshark.capture.notices import Warn
from devshark.capture.records import Batches, Drops, Interface
from devshark.dissectors.compiler.needs import Needs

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
    revised: dict[int, Block] = field(default_factory=dict)  # by their places


def first_pass(
    batches: Batches, setup: Setup, needs: Needs, warn: Warn
) -> Iterator[Handover | Afterword]:
    """The handovers, and then one afterword."""
    given: list[int] = []  # for each block that is handed over, a hash of its outcomes
    interfaces_given = 0

    def handover(last: int) -> Handover:
        nonlocal interfaces_given
        ripe = [block for block in store.blocks[len(given) :] if block.numbers[-1] <= last]
        given.extend(hash(bytes(block.outcomes)) for block in ripe)
        new = store.freezer.interfaces[interfaces_given:]
        interfaces_given += len(new)
        blocks = [(replace(block, frames=None, place=None), store.packed(block)) for block in ripe]
        return Handover(blocks, new, store.freezer.origin)

    with closing(Store(setup.protocols)) as store:
        for frames in analyze(batches, setup, for_storing(needs), warn):
            store.add(frames)
            yield handover(store.count - limits.FRAMES_AWAITING_REPLIES)
        yield handover(store.count)
        afterword = Afterword([one.drops for one in store.freezer.interfaces])
        for place, block in enumerate(store.blocks):
            if hash(bytes(block.outcomes)) != given[place]:
                afterword.revised[place] = replace(block, frames=None, place=None)
        yield afterword


def take_over(received: Iterable[Handover | Afterword], store: Store) -> Iterator[None]:
    """Fill the store from copies of what first_pass() yields. It pauses after each handover."""
    # A request without a reply counts as unanswered. If one comes later, the store is revised.
    store.is_complete = True
    for each in received:
        if isinstance(each, Afterword):
            break
        store.freezer.interfaces += each.interfaces
        # The times count from a later frame if the capture's clock is set only then.
        store.is_revised |= bool(store.blocks) and store.freezer.origin != each.origin
        store.freezer.origin = each.origin
        for block, packed in each.blocks:
            store.adopt(block, packed)
        yield
    assert isinstance(each, Afterword)
    for interface, drops in zip(store.freezer.interfaces, each.drops, strict=True):
        own = interface.drops
        own.by_interface, own.by_system, own.time = astuple(drops)
    for place, block in each.revised.items():
        store.blocks[place].answers, store.blocks[place].outcomes = block.answers, block.outcomes
        store.is_revised = True
