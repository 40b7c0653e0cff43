"""The CSV exports of Saleae Logic: asynchronous serial, SPI and I2C."""

import csv
import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from datetime import datetime
from decimal import Decimal
from itertools import groupby
from typing import NamedTuple

from ..notices import flagged
from .buses import plain_chunks
from .marks import senders
from .types import Chunk, LogError, LogText, Transaction, excerpt, in_runs

HEADER = re.compile(r'(?:.*[,;\t])?\s*"?(?:time ?\[s\]|start[_ ]time)"?\s*(?:[,;\t]|$)', re.I)
_OTHER_NAMES = {"decodedprotocolresult": "value", "analyzername": "name"}
_VALUE_COLUMNS = ("value", "data", "mosi", "miso")
_NAMED = {"COMMA": 44, "' '": 32, "\\r": 13, "\\n": 10, "\\t": 9, "\\0": 0, "\\\\": 92}
_NAMED |= {"\\a": 7, "\\b": 8, "\\v": 11, "\\f": 12, "\\e": 27}
_SPELLED = re.compile(r"(?:.*\()?(0x[0-9a-f]+|0b[01 ]+)\)?|'(\d+)'|\\x([0-9a-f]{2})", re.IGNORECASE)


class CsvRow(NamedTuple):
    line: int
    cells: dict[str, str]

    def word(self, column: str) -> str:
        return self.cells.get(column, "").strip().lower()

    @property
    def time(self) -> int:
        text = (self.cells.get("time[s]") or self.cells.get("starttime", "")).strip()
        with suppress(ArithmeticError, ValueError):
            if abs(seconds := Decimal(text.replace(",", "."))) < 2**32:
                return int(seconds * 10**9)
        try:
            return round(datetime.fromisoformat(text).timestamp() * 10**6) * 1000
        except (ValueError, OverflowError, OSError):
            raise LogError(self.line, f"{excerpt(text)} is not a time") from None


CellReader = Callable[[CsvRow, str], int]


def export(text: LogText) -> Iterator[Chunk]:
    columns, rows = _table(text)
    byte = _byte_reader(text, rows)
    if {"mosi", "miso", "address"} & columns:
        read = _spi if {"mosi", "miso"} & columns else _i2c
        return _bus(text, read(rows, byte))
    if not {"value", "data"} & columns:
        raise LogError(1, "these are levels, not bytes; export an analyzer's results")
    errors = ("parityerror", "framingerror", "error")
    if damaged := [row.line for row in rows if any(map(row.word, errors))]:
        text.warn(
            flagged(f"{len(damaged)} framing or parity errors, the first in line {damaged[0]}")
        )
    column = "value" if "value" in columns else "data"
    for row in rows:
        if row.word("type") not in ("", "data"):
            raise LogError(
                row.line, f"a row of type {excerpt(row.word('type'))} is not serial data"
            )
    names = [row.cells.get("name", "").strip() for row in rows]
    wires = senders(names)
    if len(set(wires)) != len(set(names)) or not all(wires):
        wires = names
    return in_runs(
        Chunk(row.time, wire, bytes([byte(row, column)]))
        for row, wire in zip(rows, wires, strict=True)
    )


def _bus(text: LogText, transactions: Iterator[Transaction]) -> Iterator[Chunk]:
    for transaction in transactions:
        text.transactions.append(transaction)
        yield from plain_chunks([transaction])


def _whole_rows(text: LogText) -> Iterator[tuple[int, str]]:
    """Logic 2 writes a CR or an LF as it is, between quotation marks."""
    lines = iter(enumerate(zip(text.lines, [*text.lines[1:], ""], strict=True), 1))
    for number, (line, following) in lines:
        if (
            re.search(r'[,;\t]"$', line)
            and line.count('"') % 2
            and following.startswith('"')
            and following.count('"') == 1
        ):
            ending = "\\r" if text.ends[number - 1] == "\r" else "\\n"
            line += ending + following
            next(lines)
        if line.strip():
            yield number, line


def _table(text: LogText) -> tuple[set[str], list[CsvRow]]:
    lines = list(_whole_rows(text))
    first = next((at for at, (_, line) in enumerate(lines) if HEADER.match(line[:400])), None)
    if first is None:
        raise LogError(1, "there is no heading with a column of times")
    delimiter = max(",;\t", key=lines[first][1].count)

    def cells(number: int, line: str) -> list[str]:
        if line.count('"') % 2:  # Logic 1 writes a quotation mark as it is
            return line.split(delimiter)
        try:
            return next(csv.reader([line], delimiter=delimiter))
        except csv.Error as error:
            raise LogError(number, str(error)) from None

    names = [re.sub(r'[\s"_]', "", name).lower() for name in cells(*lines[first])]
    names = [_OTHER_NAMES.get(name, name) for name in names]
    rows = []
    for number, line in lines[first + 1 :]:
        values = cells(number, line)
        if "".join(values).strip() and not HEADER.match(line[:400]):
            if "".join(values[len(names) :]).strip():
                raise LogError(number, f"{len(values)} cells under {len(names)} headings")
            rows.append(CsvRow(number, dict(zip(names, values, strict=False))))
    return set(names), rows


def _byte_reader(text: LogText, rows: list[CsvRow]) -> CellReader:
    """The radix was chosen at export. A single digit can be a number or a character."""
    values = {cell for row in rows for name in _VALUE_COLUMNS if (cell := row.word(name))}
    radix = text.hints.radix
    text.used_hints.add("radix")
    if not radix and values and all(value.isdecimal() for value in values):
        if max(map(len, values)) == 1:
            raise LogError(
                rows[0].line, "all values are single digits; say --radix decimal or ascii"
            )
        radix = "decimal"
    elif not radix and sum(v.isdecimal() and len(v) > 1 for v in values) > len(values) / 2:
        radix = "decimal"  # with a damaged value, which is named below

    def byte(row: CsvRow, column: str) -> int:
        cell = row.cells.get(column, "")
        cell = cell.strip() or cell[:1]
        value = _NAMED.get(cell, -1)
        if radix == "decimal" or (column == "address" and cell.isdecimal() and len(cell) > 1):
            value = int(cell) if cell.isdecimal() and len(cell) < 9 else -1
        if match := _SPELLED.fullmatch(cell[:40]):
            if match[1]:
                value = int(match[1].replace(" ", ""), 0)
            elif match[2]:
                value = int(match[2])
            else:
                value = int(match[3], 16)
        elif len(cell) == 1 and radix != "decimal":
            value = ord(cell)
        if not 0 <= value <= 255:
            raise LogError(row.line, f"{excerpt(cell)} under {column} is not a byte")
        return value

    return byte


def _transactions(rows: list[CsvRow]) -> Iterator[list[CsvRow]]:
    """Logic 1 numbers its transactions, and Logic 2 has rows for their borders."""
    if rows and "packetid" in rows[0].cells:
        if not any(row.word("packetid") for row in rows):
            raise LogError(
                rows[0].line, "no packet IDs, so packets have no borders; record the enable line"
            )
        key = lambda row: (row.word("packetid"), row.word("read/write"))  # noqa: E731
        yield from (list(group) for _, group in groupby(rows, key))
        return
    borders = ("enable", "disable", "start", "stop")
    if rows and not any(row.word("type") in borders for row in rows):
        raise LogError(rows[0].line, "packets have no borders; record the enable line too")
    groups = groupby(rows, lambda row: row.word("type") in borders)
    yield from (list(group) for is_border, group in groups if not is_border)


def _spi(rows: list[CsvRow], byte: CellReader) -> Iterator[Transaction]:
    def level(row: CsvRow, line: str) -> int:
        return byte(row, line) if row.cells.get(line) else 0xFF

    for group in _transactions(rows):
        if group := [row for row in group if row.word("type") in ("", "result")]:
            written, read = (bytes(level(row, line) for row in group) for line in ("mosi", "miso"))
            yield Transaction([row.time for row in group], written, read)


def _i2c(rows: list[CsvRow], byte: CellReader) -> Iterator[Transaction]:
    for group in _transactions(rows):
        if group[0].cells.get("address"):
            is_read = group[0].word("read/write") == "read" or group[0].word("read") == "true"
            data = bytes(byte(row, "data") for row in group if row.cells.get("data"))
            written, read = (b"", data) if is_read else (data, b"")
            yield Transaction([group[-1].time], written, read, byte(group[0], "address"))
