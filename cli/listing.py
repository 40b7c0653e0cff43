"""The text outputs: the list, the tree and the hex dump."""

import sys
from collections.abc import Iterable, Iterator

from devshark.analysis.detail import buffers_of, frame_tree
from devshark.analysis.model import Frame
from devshark.analysis.rows import Row, rows
from devshark.analysis.text import TIME_FORMATS, as_text
from devshark.dissectors.core.layout import Severity
from devshark.dissectors.core.prune import Needs
from devshark.dissectors.core.tree import Buffer, Item

from .options import Options

_SEVERITY_COLORS: dict[int, str] = {Severity.WARNING: "33", Severity.ERROR: "1;31"}
_PROTOCOL_COLORS = ("36", "32", "35", "34", "96", "92", "95", "94")
_DIM, _BOLD = "2", "1"
_LONGEST_LINE = 240


class Printer:
    needs = Needs(every_field=False, findings=False)

    def start(self) -> str:
        return ""

    def render(self, frames: list[Frame]) -> str:
        raise NotImplementedError

    def end(self) -> str:
        return ""


class TextPrinter(Printer):
    def __init__(self, options: Options) -> None:
        self.options = options
        self.is_colored = options.is_colored
        if self.is_colored or options.detail:
            self.needs = self.needs._replace(findings=True)
        self.colors = {
            protocol.name: _PROTOCOL_COLORS[at % len(_PROTOCOL_COLORS)]
            for at, protocol in enumerate(options.setup.protocols)
        }
        self.time = TIME_FORMATS[options.time_format]
        self.arrow = "→" if _can_print("→") else ">"
        self.width = 6  # of an address; it grows with the longest so far
        self.has_header = not sys.stdout.isatty() or options.detail

    def paint(self, text: str, color: str | None) -> str:
        return f"\x1b[{color}m{text}\x1b[0m" if color and self.is_colored else text

    def render(self, frames: list[Frame]) -> str:
        if self.options.detail or self.options.hex_dump:
            lines = [line for frame in frames for line in self.in_full(frame)]
        else:
            lines = self.listed(frames)
        text = "\n".join(lines) + "\n" * bool(lines)
        return text if self.arrow == "→" else text.replace("→", self.arrow)

    def listed(self, frames: list[Frame]) -> list[str]:
        table = [(frame, row) for frame in frames for row in rows(frame)]
        if not table:
            return []
        self.width = width = max(self.width, *(len(end) for _, row in table for end in row[:2]))
        lines = []
        if not self.has_header:
            self.has_header = True
            time = "Time".rjust(max(len(self.time(table[0][0])), 11))
            titles = f"   No. {time}  {'Source':<{width}}   {'Dest.':<{width}}  Protocol  Info"
            lines.append(self.paint(titles, _BOLD))
        for frame, row in table:
            place = f"{frame.number:6} {self.time(frame):>11}  "
            ends = f"{row.source:<{width}} → {row.destination:<{width}}  "
            lines.append(self.colored(place, ends, row))
        return lines

    def colored(self, place: str, ends: str, row: Row) -> str:
        protocol = f"{row.protocol:<8}  "
        if not self.is_colored:
            return place + ends + protocol + row.summary
        if row.protocol not in self.colors:
            return self.paint(place + ends + protocol + row.summary, _DIM)
        summary = self.paint(row.summary, _SEVERITY_COLORS.get(row.severity))
        return (
            self.paint(place, _DIM)
            + ends
            + self.paint(protocol, self.colors[row.protocol])
            + summary
        )

    def in_full(self, frame: Frame) -> Iterator[str]:
        detail = self.options.detail
        items = frame_tree(frame, with_scapy=detail)
        if detail:
            yield from self.tree(items)
        else:
            yield from self.listed([frame])
        if self.options.hex_dump:
            yield from self.dump(buffers_of(items))
        yield ""

    def dump(self, buffers: list[Buffer]) -> Iterator[str]:
        for buffer in buffers:
            if len(buffers) > 1:
                yield f"{buffer.title} ({len(buffer.data)} bytes):"
            for at in range(0, len(buffer.data), 16):
                line = buffer.data[at : at + 16]
                yield f"{at:04x}  {line.hex(' '):<47}   {as_text(line)}"

    def tree(self, items: Iterable[Item]) -> Iterator[str]:
        for depth, item in (pair for root in items for pair in root.walk()):
            text = item.text
            if depth and len(text) > _LONGEST_LINE:
                text = text[:_LONGEST_LINE] + "..."
            color = _SEVERITY_COLORS.get(item.finding.severity, "36") if item.finding else None
            yield "    " * depth + self.paint(text, color if depth else _BOLD)


def _can_print(text: str) -> bool:
    return bool(text.encode(sys.stdout.encoding or "ascii", "ignore"))
