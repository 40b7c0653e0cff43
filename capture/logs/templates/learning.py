"""Let the decoding judge between the readings of a log.

The right reading makes sound messages that pair. But a faulty line makes none in any reading, so
the decoding can only speak for bytes, never against them. Where it is silent, the looks decide.
"""

from collections.abc import Collection, Iterator, Sequence

from ..types import Chunk, LogError, LogHints, Worth
from .cells import Row, Template
from .groups import Group
from .guesses import Choices, Guesser
from .plan import Plan, Use
from .repeats import repeats_in

_ROWS_BEFORE, _ROWS_TRIED, _BYTES_TRIED = 10, 400, 1024
_MOST_TRIED = 40  # templates
_RADIXES = {"hex": 16, "decimal": 10}


class Learner:
    """Makes the plan for a sample of a log."""

    def __init__(self, rows: Sequence[Row], hints: LogHints, kept: Collection[Template]) -> None:
        """`kept` has the templates whose bytes an earlier plan has read."""
        self.rows, self.worth_of, self.kept = rows, hints.worth_of, kept
        self.guesser = Guesser(rows, _RADIXES.get(hints.radix, 0))
        self.groups = self.guesser.groups
        self.choices = Choices({}, {})
        self.plan = self._plan(self.choices)
        self._worths: dict[tuple[Chunk, ...], Worth] = {}

    def learn(self) -> Plan:
        likeliest_first = sorted(self.groups, key=lambda group: not group.is_long)
        for group in likeliest_first[:_MOST_TRIED]:
            for choices in self._other_readings(group):
                self._try(choices, group.first, counts=2)
        if self.plan.headings:
            self._try(self.choices._replace(heeds_headings=False), self._start, counts=3)
        self._try(self.choices._replace(kind_of_mark=1), self._start, counts=4)
        if not self.plan.taken(Use.BYTES):
            self._take_pairs_as_hex()
        return self.plan

    @property
    def decodes(self) -> bool:
        return self._worth(self.plan, self._start).messages > 0

    def refuse_if_in_doubt(self) -> None:
        """Raises LogError if two readings are equally good."""
        for group in self.groups:
            use, _, numbers = self.plan.readings[group.template]
            line = self.rows[group.first].number
            if group.is_long and group.is_decimal and not self.plan.taken(Use.BYTES):
                problem = "these may be bytes in hex or in decimal"
                raise LogError(line, f"{problem}; say --radix hex or --radix decimal")
            is_open = use is Use.BYTES and not (numbers.before or group.template.given)
            if is_open and group.counts_up(0) and int(group.column(0)[0]) >= 10:
                if not self.decodes:
                    raise LogError(
                        line,
                        "the first number of each row may be a counter or a byte; "
                        r"say --log-pattern 'bytes=^\d+' or --log-pattern 'bytes=^'",
                    )

    @property
    def _start(self) -> int:
        taken = self.plan.taken(Use.BYTES)
        return min((group.first for group in self.groups if group.template in taken), default=0)

    def _other_readings(self, group: Group) -> Iterator[Choices]:
        template = group.template
        use = self.plan.readings[template].use
        if use in (Use.WORDS, Use.OTHER) or (use is Use.BYTES and not group.is_hex):
            is_open = group.is_decimal and not group.is_hex and not self.guesser.radix
            for radix in (16, 10) if is_open else (self.plan.readings[template].numbers.radix,):
                yield self.choices._replace(proven={**self.choices.proven, template: radix})
        use, _, numbers = self.plan.readings[template]
        if use is Use.BYTES and not template.given:
            others = [numbers._replace(before=0 if numbers.before else 1)] * bool(group.column(0))
            others += [numbers._replace(after=1 - numbers.after)] * bool(group.column(-1))
            for other in others:
                yield self.choices._replace(numbers={**self.choices.numbers, template: other})

    def _take_pairs_as_hex(self) -> None:
        """Bytes in decimal would not all have two digits."""
        for group in self.groups:
            digits = (number for cell in group.cells for number in cell.run.numbers)
            if group.is_long and all(len(number) == 2 for number in digits):
                self.choices = self.choices._replace(proven={group.template: 16})
                self.plan = self._plan(self.choices)
                return

    def _try(self, choices: Choices, start: int, counts: int) -> None:
        """Take the choices if they are better, by so many of the first parts of Worth."""
        plan = self._plan(choices)
        if self._worth(plan, start)[:counts] > self._worth(self.plan, start)[:counts]:
            self.choices, self.plan = choices, plan

    def _plan(self, choices: Choices) -> Plan:
        plan = self.guesser.plan(choices)
        for template in repeats_in(self.rows, plan, self.groups, self.kept):
            plan.readings[template] = plan.readings[template]._replace(use=Use.REPEAT)
        return plan

    def _worth(self, plan: Plan, start: int) -> Worth:
        """Of the rows around that one. Every plan is tried on the same rows."""
        first = max(start - _ROWS_BEFORE, 0)
        rows: list[Row] = []
        size = 0
        for row in self.rows[first : first + _ROWS_TRIED]:
            if size < _BYTES_TRIED or len(rows) <= 2 * _ROWS_BEFORE:
                rows.append(row)
                size += sum(len(cell.run.numbers) for cell in row.cells)
        chunks = tuple(chunk for _, _, chunk in plan.walk(rows, Use.BYTES))
        if chunks not in self._worths:
            self._worths[chunks] = self.worth_of(list(chunks))
        return self._worths[chunks]
