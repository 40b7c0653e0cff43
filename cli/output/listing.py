"""The text outputs: the list, the tree and the hex dump."""

import dataclasses
import sys
from collections.abc import Iterable, Iterator
from functools import lru_cache

from devshark.analysis.frame import Frame
from devshark.analysis.text import as_text, plural
from devshark.analysis.transport.stream_fields import WITH_STREAM_FIELDS
from devshark.analysis.views.detail import buffers_of, frame_tree
from devshark.analysis.views.rows import frame_row, rows
from devshark.analysis.views.times import TIME_FORMATS
from devshark.cli.options import Options
from devshark.dissectors.runtime.definitions import Severity
from devshark.dissectors.runtime.tree import Buffer, Item, SharedItem

from .printer import Printer

_SEVERITY_COLORS: dict[int, str] = {Severity.WARNING: "33", Severity.ERROR: "1;31"}
_PROTOCOL_COLORS = ("36", "32", "35", "34", "96", "92", "95", "94")
_DIM, _BOLD = "2", "1"
_ADDRESS_WIDTHS = (6, 15, 17, 26)  # for a serial line, IPv4, Ethernet and most of IPv6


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
        self.lacks_header = sys.stdout.isatty() and not self.detail

    def paint(self, text: str, color: str | None) -> str:
        return f"\x1b[{color}m{text}\x1b[0m" if color and self.is_colored else text

    def render(self, frames: list[Frame]) -> str:
        text = super().render(frames)
        if self.lacks_header and text:
            self.lacks_header = False
            return self.header(frames[0]) + text
        return text

    def texts(self, frames: list[Frame]) -> list[str]:
        is_in_full = self.detail or self.options.hex_dump
        return list(map(self.in_full if is_in_full else self.listed, frames))

    def joined(self, texts: list[str]) -> str:
        text = "".join(texts)
        return text if self.arrow == "→" else text.replace("→", self.arrow)

    def header(self, frame: Frame) -> str:
        time, width = "Time".rjust(max(len(self.time(frame)), 11)), _width(*frame_row(frame)[:2])
        ends = f"{'Source':<{width}}   {'Dest.':<{width}}"
        return self.paint(f"   No. {time}  {ends}  Protocol  Info", _BOLD) + "\n"

    def listed(self, frame: Frame) -> str:
        place, text = f"{frame.number:6} {self.time(frame):>11}  ", ""
        for source, destination, protocol, summary, severity in rows(frame):
            ends, name = _columns(source, destination, protocol)
            if not self.is_colored:
                text += f"{place}{ends}{name}{summary}\n"
            elif protocol in self.colors or severity:
                name = self.paint(name, self.colors.get(protocol))
                summary = self.paint(summary, _SEVERITY_COLORS.get(severity))
                text += f"{self.paint(place, _DIM)}{ends}{name}{summary}\n"
            else:
                text += self.paint(place + ends + name + summary, _DIM) + "\n"
        return text

    def in_full(self, frame: Frame) -> str:
        items = frame_tree(frame, with_scapy=self.detail, is_printed=not self.options.hex_dump)
        if self.detail:
            lines = self.tree(self.opened(frame, items) if self.only else items)
        else:
            lines = self.listed(frame).splitlines()
        if self.options.hex_dump:
            lines += self.dump(buffers_of(items))
        return "\n".join([*lines, "\n"])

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

    def tree(self, roots: Iterable[Item]) -> list[str]:
        lines: list[str] = []
        for root in roots:
            color = _color_of(root) if root.finding else None
            lines.append(self.paint(root.text, color or _BOLD))
            self.add_branches(root, "    ", lines)
        return lines

    def add_branches(self, parent: Item, indent: str, lines: list[str]) -> None:
        separator = f"\n{indent}"
        for item in parent.children:
            if type(item) is SharedItem:
                lines.append(indent + separator.join(item.lines))
                continue
            text = item.short_text
            lines.append(indent + (self.paint(text, _color_of(item)) if item.finding else text))
            if item.children:
                self.add_branches(item, indent + "    ", lines)


def _color_of(item: Item) -> str:
    assert item.finding
    return _SEVERITY_COLORS.get(item.finding.severity, "36")


def _width(source: str, destination: str) -> int:
    """One of a few, so that most rows line up."""
    longest = max(len(source), len(destination))
    return next((width for width in _ADDRESS_WIDTHS if width >= longest), 39)


@lru_cache(4096)
def _columns(source: str, destination: str, protocol: str) -> tuple[str, str]:
    width = _width(source, destination)
    return f"{source:<{width}} → {destination:<{width}}  ", f"{protocol:<8}  "


def _can_print(text: str) -> bool:
    return bool(text.encode(sys.stdout.encoding or "ascii", "ignore"))
