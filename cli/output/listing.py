"""The text outputs: the list, the tree and the hex dump."""

import dataclasses
import sys
from collections.abc import Iterable, Iterator

from devshark.analysis.frame import Frame
from devshark.analysis.text import as_text, plural
from devshark.analysis.transport.stream_fields import WITH_STREAM_FIELDS
from devshark.analysis.views.detail import buffers_of, frame_tree
from devshark.analysis.views.rows import Row, rows
from devshark.analysis.views.times import TIME_FORMATS
from devshark.cli.options import Options
from devshark.dissectors.runtime.definitions import Severity
from devshark.dissectors.runtime.tree import Buffer, Item

from .printer import Printer

_SEVERITY_COLORS: dict[int, str] = {Severity.WARNING: "33", Severity.ERROR: "1;31"}
_PROTOCOL_COLORS = ("36", "32", "35", "34", "96", "92", "95", "94")
_DIM, _BOLD = "2", "1"
_LONGEST_LINE = 240


class TextPrinter(Printer):
    def __init__(self, options: Options) -> None:
        self.options = options
        self.is_colored = options.is_colored
        self.only = [name.strip().lower() for name in options.only.split(",") if name.strip()]
        for name in self.only:
            options.catalog[name]  # a misspelt one is an error
        self.detail = options.detail or bool(self.only)
        if self.detail:
            self.needs = self.needs._replace(fields=WITH_STREAM_FIELDS | {*self.only})
        self.colors = {
            protocol.name: _PROTOCOL_COLORS[at % len(_PROTOCOL_COLORS)]
            for at, protocol in enumerate(options.setup.protocols)
        }
        self.time = TIME_FORMATS[options.time_format]
        self.arrow = "→" if _can_print("→") else ">"
        self.has_header = sys.stdout.isatty() and not self.detail
        self.width = 0  # of an address. It grows with the longest so far.

    def paint(self, text: str, color: str | None) -> str:
        return f"\x1b[{color}m{text}\x1b[0m" if color and self.is_colored else text

    def render(self, frames: list[Frame]) -> str:
        if self.detail or self.options.hex_dump:
            lines = [line for frame in frames for line in self.in_full(frame)]
        else:
            lines = self.listed(frames)
        text = "".join(f"{line}\n" for line in lines)
        return text if self.arrow == "→" else text.replace("→", self.arrow)

    def listed(self, frames: list[Frame]) -> list[str]:
        table = [(frame, row) for frame in frames for row in rows(frame)]
        if not table:
            return []
        is_first = not self.width
        longest = max(max(len(row.source), len(row.destination)) for _, row in table)
        self.width = max(self.width, len("Source"), longest)
        lines = [self.line(frame, row) for frame, row in table]
        return [self.header(frames[0]), *lines] if is_first and self.has_header else lines

    def header(self, frame: Frame) -> str:
        time = "Time".rjust(max(len(self.time(frame)), 11))
        ends = f"{'Source':<{self.width}}   {'Dest.':<{self.width}}"
        return self.paint(f"   No. {time}  {ends}  Protocol  Info", _BOLD)

    def line(self, frame: Frame, row: Row) -> str:
        place = f"{frame.number:6} {self.time(frame):>11}  "
        ends = f"{row.source.ljust(self.width)} → {row.destination.ljust(self.width)}  "
        name = f"{row.protocol:<8}  "
        if not self.is_colored or (row.protocol not in self.colors and not row.severity):
            return self.paint(place + ends + name + row.summary, _DIM)
        name = self.paint(name, self.colors.get(row.protocol))
        summary = self.paint(row.summary, _SEVERITY_COLORS.get(row.severity))
        return self.paint(place, _DIM) + ends + name + summary

    def in_full(self, frame: Frame) -> Iterator[str]:
        detail = self.detail
        items = frame_tree(frame, with_scapy=detail)
        if detail:
            yield from self.tree(self.opened(frame, items) if self.only else items)
        else:
            yield from self.listed([frame])
        if self.options.hex_dump:
            yield from self.dump(buffers_of(items))
        yield ""

    def opened(self, frame: Frame, items: list[Item]) -> Iterator[Item]:
        """-O leaves other protocols their first line. What Scapy or tshark adds has no name."""
        is_other_wanted = any(self.options.catalog[name].get(frame) for name in self.only)
        named = {item.definition.name for item in items if item.definition}
        for item in items:
            is_wanted = (
                item.definition.name in self.only
                if item.definition
                else is_other_wanted and not named & {*self.only}
            )
            yield item if is_wanted else dataclasses.replace(item, children=[])

    def dump(self, buffers: list[Buffer]) -> Iterator[str]:
        for buffer in buffers:
            if len(buffers) > 1:
                yield f"{buffer.title} ({plural(len(buffer.data), 'byte')}):"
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
