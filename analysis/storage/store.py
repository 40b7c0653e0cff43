"""Analyzed frames, kept in temporary files, so that any of millions can be looked at again.

One thread adds frames, and others may read meanwhile.
"""

import marshal
import threading
from array import array
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from operator import attrgetter
from typing import IO

from devshark.analysis.engine import Setup, analyze
from devshark.analysis.frame import Frame
from devshark.analysis.limits import Warn
from devshark.capture.records import SERIAL, Batches, CaptureError, Resumed
from devshark.dissectors.compiler.common import NO_REPLY
from devshark.dissectors.compiler.ir import Severity
from devshark.dissectors.compiler.loaded import Protocol
from devshark.dissectors.compiler.prune import FINDINGS_ONLY, Needs

from .frozen import Freezer, Frozen

_BLOCK_FRAMES = 256
_BLOCK_BYTES = 256 * 1024
_FILE_BYTES = 32 * 1024 * 1024
_PATIENCE = 2 * 10**9  # while frames still come, a request this old is taken for unanswered
PART, PROBLEM = 1, 2


@dataclass(slots=True, eq=False)
class Block:
    """Frames with consecutive numbers."""

    first: int
    first_ordinal: int = -1
    last_time: int = 0
    frames: list[Frozen] | None = field(default_factory=list)  # None once they are in the file
    place: tuple[IO[bytes], int, int] | None = None
    marks: bytearray = field(default_factory=bytearray)  # PART or PROBLEM, for each frame
    waiting: bytearray = field(default_factory=bytearray)  # requests that are still due a reply
    answers: "array[int]" = field(default_factory=lambda: array("I"))  # for each request

    @property
    def numbers(self) -> range:
        return range(self.first, self.first + len(self.marks))


class Store:
    def __init__(self, protocols: Sequence[Protocol], most_bytes: int | None = None) -> None:
        """With `most_bytes`, the oldest frames go when the files grow beyond it."""
        self.freezer = Freezer(protocols)
        self.most_bytes = most_bytes
        self.blocks: list[Block] = []
        self.files: list[IO[bytes]] = []
        self.lock = threading.RLock()
        self.is_complete = False
        self.count = self.latest = self.open_bytes = 0
        self.cache: dict[Block, list[Frozen]] = {}

    def add(self, frames: list[Frame]) -> None:
        freeze, block = self.freezer.freeze, self.blocks[-1] if self.blocks else None
        for frame in frames:
            if not (
                block
                and block.frames is not None
                and frame.number == block.first + len(block.marks)
            ):
                self._save(block)
                self.blocks.append(block := Block(frame.number))
            assert block.frames is not None
            block.frames.append(freeze(frame))
            mark = (
                PART
                if frame.is_part and frame.interface.link_type == SERIAL and not frame.unclaimed
                else 0
            )
            waiting = 0
            for message in frame.messages:
                mark = (
                    PROBLEM
                    if message.findings and message.severity >= Severity.WARNING
                    else mark & PROBLEM
                )
                if asked := message.asked:
                    block.first_ordinal = block.first_ordinal if block.answers else asked.ordinal
                    block.answers.append(0)
                    waiting += asked.is_due_reply
            block.waiting.append(min(waiting, 255))
            block.marks.append(mark)  # last: with it, readers can see the frame
            for message in frame.messages:
                if request := message.request:
                    self._answer(request.frame, request.ordinal, request.is_due_reply, frame.number)
            block.last_time = frame.record[0]
            self.open_bytes += len(frame.record[1])
            if len(block.marks) == _BLOCK_FRAMES or self.open_bytes > _BLOCK_BYTES:
                self._save(block)
        if frames:
            self.count, self.latest = frames[-1].number, frames[-1].time

    def _answer(self, number: int, ordinal: int, was_due: bool, reply: int) -> None:
        block = self.blocks[-1] if number >= self.blocks[-1].first else self.block(number)
        if block and not block.answers[ordinal - block.first_ordinal]:
            block.answers[ordinal - block.first_ordinal] = reply
            if was_due and block.waiting[number - block.first]:
                block.waiting[number - block.first] -= 1

    def _save(self, block: Block | None) -> None:
        if block is None or block.frames is None:
            return
        import tempfile

        data, self.open_bytes = marshal.dumps(block.frames), 0
        with self.lock:
            try:
                if not self.files or self.files[-1].seek(0, 2) > _FILE_BYTES:
                    self.files.append(tempfile.TemporaryFile())  # noqa: SIM115
                offset = self.files[-1].seek(0, 2)
                self.files[-1].write(data)
                self.files[-1].flush()
            except OSError as error:
                raise CaptureError(
                    f"{tempfile.gettempdir()}: {error.strerror}; set TMPDIR"
                ) from None
            block.place, block.frames = (self.files[-1], offset, len(data)), None
            if self.most_bytes and len(self.files) > max(self.most_bytes // _FILE_BYTES, 2):
                oldest = self.files.pop(0)
                self.blocks = [b for b in self.blocks if not b.place or b.place[0] is not oldest]
                oldest.close()

    @property
    def first(self) -> int:
        return self.blocks[0].first if self.blocks else 1

    def block(self, number: int) -> Block | None:
        blocks = self.blocks
        at = bisect_right(blocks, number, key=attrgetter("first")) - 1
        return blocks[at] if at >= 0 and number in blocks[at].numbers else None

    def blocks_from(self, number: int) -> list[Block]:
        """Those that hold this frame or later ones."""
        blocks = self.blocks
        return blocks[bisect_right(blocks, number, key=lambda block: block.numbers.stop) :]

    def _frozen(self, block: Block) -> list[Frozen]:
        with self.lock:
            if (frames := block.frames or self.cache.get(block)) is not None:
                return frames
            if not block.place or block.place[0].closed:
                return []
            file, offset, size = block.place
            file.seek(offset)
            if len(self.cache) >= 64:
                del self.cache[next(iter(self.cache))]
            self.cache[block] = marshal.loads(file.read(size))
            return self.cache[block]

    def is_settled(self, time: int) -> bool:
        """Whether a request of this time has had its chance of a reply."""
        return self.is_complete or self.latest - time > _PATIENCE

    def thawed(self, block: Block, numbers: Sequence[int], needs: Needs) -> list[Frame]:
        frozen, thaw, first = self._frozen(block), self.freezer.thaw, block.first
        frames = [thaw(number, frozen[number - first], needs) for number in numbers if frozen]
        for frame in frames:
            for message in frame.messages:
                if asked := message.asked:
                    message.answered_in = block.answers[asked.ordinal - block.first_ordinal]
                    if (
                        asked.is_due_reply
                        and not message.answered_in
                        and self.is_settled(asked.time)
                    ):
                        message.findings += (NO_REPLY,)
        return frames

    def frame(self, number: int, needs: Needs) -> Frame | None:
        block = self.block(number)
        return next(iter(self.thawed(block, [number], needs)), None) if block else None

    def frames(self, needs: Needs) -> Iterator[list[Frame]]:
        for block in list(self.blocks):
            yield self.thawed(block, block.numbers, needs)

    def records(self) -> Batches:
        """As they came in, for analyzing them again."""
        due = 1
        for block in list(self.blocks):
            batch = Resumed(self.freezer.record(frozen[0]) for frozen in self._frozen(block))
            batch.skipped, due = block.first - due, block.numbers.stop
            yield batch

    def close(self) -> None:
        with self.lock:
            for file in self.files:
                file.close()


def two_passes(batches: Batches, setup: Setup, needs: Needs, warn: Warn) -> Iterator[list[Frame]]:
    """Like analyze(), but each request knows whether and where it is answered."""
    store, error = Store(setup.protocols), None
    try:
        try:
            for frames in analyze(batches, setup, FINDINGS_ONLY, warn):
                store.add(frames)
        except CaptureError as caught:
            error = caught
        store.is_complete = True
        yield from store.frames(needs)
    finally:
        store.close()
    if error:
        raise error
