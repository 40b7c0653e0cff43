"""Count the lines of one kind, for a single notice on them all."""

from dataclasses import dataclass

from ..notices import InputNotice, flagged


@dataclass(slots=True)
class LineCount:
    count: int = 0
    first: int = 0  # its line

    def add(self, number: int) -> None:
        self.first = self.first or number
        self.count += 1

    def said(self, of_one: str, of_many: str) -> str:
        if self.count == 1:
            return f"line {self.first} {of_one}"
        return f"{self.count} lines {of_many}, from line {self.first}"


def line_errors(tally: LineCount) -> InputNotice:
    return flagged(f"{tally.count} framing or parity errors, the first in line {tally.first}")
