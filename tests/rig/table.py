"""How many faults are named, as docs/causes.md has it: python -m tests.rig.table"""

from tests.rig.faults import FAULTS, WHEN, try_fault
from tests.rig.traffic import POLLS, carriers_of
from tests.support import protocol


def table():
    rows, every = [["Protocol", *FAULTS], ["---"] * (len(FAULTS) + 1)], []
    for prefix in POLLS:
        rows.append([protocol(prefix).name])
        for name, fault in FAULTS.items():
            carriers = [one for one in carriers_of(prefix) if fault.applies(prefix, one)]
            named = [try_fault(prefix, c, name, when).is_named for c in carriers for when in WHEN]
            rows[-1].append(f"{sum(named)}/{len(named)}" if named else "")
            every += named
    lines = [f"| {' | '.join(row)} |" for row in rows]
    return "\n".join([*lines, "", f"In all, {sum(every)} of {len(every)} are named."])


if __name__ == "__main__":
    print(table())
