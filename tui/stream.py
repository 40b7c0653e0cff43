"""Follow a TCP connection of any protocol as text."""

from devshark.analysis.report.sections import TextLine
from devshark.analysis.storage.store import Store
from devshark.analysis.views.stream_text import StreamLine, StreamText
from devshark.dissectors.compiler.needs import NOTHING

from .dialogs import EntryLines
from .scans import Task

_MOST_LINES = 200_000
_HEAD = 11  # columns for the frame's number and the arrow


class StreamLines(EntryLines):
    def __init__(self, store: Store, conversation: str) -> None:
        super().__init__()
        self.said: list[StreamLine] = []
        self.taken = self.laid_out_for = 0

        def gather(task: Task[None]) -> None:
            text = StreamText()
            for block, numbers in task.blocks(store, range(store.first, store.count + 1)):
                for frame in store.thawed(block, numbers, NOTHING):
                    if (
                        frame.top_layer == "tcp"
                        and frame.flow
                        and frame.flow.conversation == conversation
                    ):
                        self.said += text.add(frame)
                if len(self.said) > _MOST_LINES:
                    self.said.append(StreamLine(0, False, "[the rest is left out]", True))
                    return
            self.said += text.finish()

        self.work = Task("Following", gather)

    def when_empty(self) -> str:
        return self.work.error or ("Looking…" if self.work.is_running else "Nothing was said.")

    def tick(self) -> None:
        if self.laid_out_for != self.size.width:
            self.laid_out_for, self.taken, self.entries = self.size.width, 0, []
        fresh, room = self.said[self.taken :], max(self.size.width - _HEAD - 2, 10)
        self.taken += len(fresh)
        rows = [
            TextLine(
                [
                    (f"{line.frame:>7}  " if not at else " " * 9, "dim"),
                    ("◀ ", "hue1") if line.is_answer else ("▶ ", "hue0"),
                    (
                        line.text[at : at + room],
                        "dim" if line.is_remark else "hue1" if line.is_answer else "",
                    ),
                ],
                line.frame,
            )
            for line in fresh
            for at in range(0, len(line.text) or 1, room)
        ]
        if rows or not self.entries:
            self.entries = [*self.entries, *rows]
            self.update()

    def on_unmount(self) -> None:
        self.work.cancelled.set()
