"""Find the lines that say whose the rows below them are."""

from collections import Counter
from collections.abc import Collection, Sequence
from difflib import SequenceMatcher
from itertools import product

from ..marks import by_any_mark, has_mark, kinds_of_marks
from .cells import Row, Template
from .forms import are_siblings

_REACH = 4  # lines from a heading to its rows
_MOST_FORMS = 8


def headings_in(rows: Sequence[Row], taken: Collection[Template]) -> dict[str, str]:
    """Chatter has such words as "sending" too. Headings come before rows, and look alike."""
    has_bytes = [any(cell.template in taken for cell in row.cells) for row in rows]
    marked = set(filter(has_mark, {row.form for row in rows}))
    lines = [(at, row.form) for at, row in enumerate(rows) if row.form in marked]
    counts = Counter(form for at, form in lines if not has_bytes[at])
    near = Counter(form for at, form in lines if any(has_bytes[at + 1 : at + 1 + _REACH]))
    direct = Counter(form for at, form in lines if any(has_bytes[at + 1 : at + 2]))
    leading = [form for form, _ in near.most_common(_MOST_FORMS) if form in counts]

    def weight(pair: tuple[str, str]) -> float:
        likeness = SequenceMatcher(None, *pair).ratio()
        return likeness**2 * sum(near[form] + direct[form] for form in pair)

    pairs = [
        pair
        for pair in product(leading, leading)
        if len(set(map(kinds_of_marks(pair)[0], pair)) - {""}) == 2
    ]
    if best := max(pairs, key=weight, default=None):
        sender = kinds_of_marks(best)[0]
        alike = (form for form in counts if any(are_siblings(form, one) for one in best))
        return {form: wire for form in alike if (wire := sender(form))}
    # A log of one direction. Its first row, at least, stands under a heading.
    first = has_bytes.index(True) if any(has_bytes) else 0
    form = rows[first - 1].form if first else ""
    is_heading = form in counts and direct[form] >= 0.9 * counts[form] and by_any_mark(form)
    return {form: by_any_mark(form)} if is_heading else {}
