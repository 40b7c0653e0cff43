"""Take out the helper variables that nothing reads.

The reader keeps all that a later function might ask for, such as a list's length. Few do.
"""

from devshark.dissectors.compiler import ir
from devshark.dissectors.compiler.ir import Step, Steps, every_step, expressions
from devshark.dissectors.compiler.nodes import names


def tidied(steps: Steps) -> Steps:
    before = None
    while (used := _used(steps)) != before:
        before, steps = used, _without_unused(steps, used)
    return steps


def _used(steps: Steps) -> set[str]:
    used: set[str] = set()
    for step in every_step(steps):
        read = {name for node in expressions(step) for name in names(node, "var", "member")}
        used |= read - {step.var} if isinstance(step, ir.Let) else read
        used |= {step.start} if isinstance(step, ir.MarkChecksum) else set()
    return used


def _without_unused(steps: Steps, used: set[str]) -> Steps:
    def is_unused(name: str) -> bool:
        return name.startswith(("_", "start_of_")) and name not in used

    kept: list[Step] = []
    for step in steps:
        step = ir.with_branches(step, lambda inner: _without_unused(inner, used))
        if isinstance(step, ir.Call) and is_unused(step.var):
            step = step._replace(var="")
        if not (isinstance(step, ir.Let) and is_unused(step.var) and not names(step.value, "fail")):
            kept.append(step)
    return tuple(kept)
