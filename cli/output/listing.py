"""The text outputs: the list, the tree and the hex dump."""

import sys
from collections.abc import Iterable, Iterator
from operator import itemgetter

from devshark.analysis.engine import Takes
from devshark.analysis.frame import Frame, Reading
from devshark.analysis.protocols.channels import Channel
from devshark.analysis.text import TIME_FORMATS, as_text
from devshark.analysis.views.detail import buffers_of, frame_tree
from devshark.analysis.views.rows import Row, rows
from devshark.capture.records import Record
from devshark.cli.options import Options
from devshark.dissectors.compiler.ir import Severity
from devshark.dissectors.compiler.prune import Needs
from devshark.dissectors.runtime.tree import Buffer, Item

_SEVERITY_COLORS: dict[int, str] = {Severity.WARNING: "33", Severity.ERROR: "1;31"}
_PROTOCOL_COLORS = ("36", "32", "35", "34", "96", "92", "95", "94")
_DIM, _BOLD = "2", "1"
_LONGEST_LINE = 240
_LINE = "%6d %11.6f  %s%s"


class Printer:
    needs = Needs(every_field=False, findings=False)
    carry = 0  # all that one batch's text depends on of the earlier ones; it only grows
    takes: Takes | None = None  # what it takes, it prints with the next batch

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
        self.has_header = sys.stdout.isatty() and not options.detail
        self.columns = _Columns(self)
        self.taken: list[tuple[int, float, Channel, str]] = []
        if options.time_format == "r" and not (
            self.is_colored or options.detail or options.hex_dump
        ):
            self.takes = self._take

    def _take(
        self, number: int, record: Record, origin: int, channel: Channel, _: bytes, reading: Reading
    ) -> bool:
        if reading[2] or not record[0]:  # it has findings, or no time
            return False
        self.taken.append((number, (record[0] - origin) / 1e9, channel, reading[1]))
        return True

    def paint(self, text: str, color: str | None) -> str:
        return f"\x1b[{color}m{text}\x1b[0m" if color and self.is_colored else text

    def render(self, frames: list[Frame]) -> str:
        if self.options.detail or self.options.hex_dump:
            lines = [line for frame in frames for line in self.in_full(frame)]
        else:
            lines = self.listed(frames)
            self.taken.clear()
        text = "\n".join(lines) + "\n" * bool(lines)
        return text if self.arrow == "→" else text.replace("→", self.arrow)

    def listed(self, frames: list[Frame]) -> list[str]:
        """The carry is the width of an address. It grows with the longest so far."""
        before, columns = self.carry, self.columns
        if len(columns) > 10_000 or columns.width != before:
            columns.clear()
            columns.width = before
        middles = {
            c: columns[c.flow.source, c.flow.destination, c.protocol.name]
            for c in {t[2] for t in self.taken}
        }
        lines = [_LINE % (n, time, middles[channel], text) for n, time, channel, text in self.taken]
        numbered = [
            (frame.number, self.line(frame, row)) for frame in frames for row in rows(frame)
        ]
        if self.carry != before:
            return self.header(frames) * (self.has_header and not before) + self.listed(frames)
        if lines and numbered and numbered[0][0] < self.taken[-1][0]:
            numbered += zip((taken[0] for taken in self.taken), lines, strict=True)
            return [line for _, line in sorted(numbered, key=itemgetter(0))]
        return lines + [line for _, line in numbered]

    def header(self, frames: list[Frame]) -> list[str]:
        time = "Time".rjust(max(len(self.time(frames[0])), 11) if frames else 11)
        ends = f"{'Source':<{self.carry}}   {'Dest.':<{self.carry}}"
        return [self.paint(f"   No. {time}  {ends}  Protocol  Info", _BOLD)]

    def line(self, frame: Frame, row: Row) -> str:
        place, middle = f"{frame.number:6} {self.time(frame):>11}  ", self.columns[row[:3]]
        return self.colored(place, middle, row) if self.is_colored else place + middle + row.summary

    def colored(self, place: str, middle: str, row: Row) -> str:
        if row.protocol not in self.colors:
            return self.paint(place + middle + row.summary, _DIM)
        return (
            self.paint(place, _DIM)
            + middle
            + self.paint(row.summary, _SEVERITY_COLORS.get(row.severity))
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


class _Columns(dict[tuple[str, str, str], str]):
    """Source, destination and protocol, laid out once for all the lines that share them."""

    def __init__(self, printer: TextPrinter) -> None:
        self.printer, self.width = printer, 0

    def __missing__(self, key: tuple[str, str, str]) -> str:
        (source, destination, protocol), printer = key, self.printer
        printer.carry = width = max(printer.carry, len("Source"), len(source), len(destination))
        name = printer.paint(f"{protocol:<8}  ", printer.colors.get(protocol))
        self[key] = text = f"{source:<{width}} → {destination:<{width}}  {name}"
        return text


def _can_print(text: str) -> bool:
    return bool(text.encode(sys.stdout.encoding or "ascii", "ignore"))
