"""Add what is new to the list of the public surface."""

from tests.surface import LIST, surface

lines = {*LIST.read_text().splitlines(), *surface()}
LIST.write_text("".join(f"{line}\n" for line in sorted(lines)))
