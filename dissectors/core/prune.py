"""Cut a layout down to the steps that a given output needs."""

from typing import NamedTuple

from . import layout as do
from .layout import Layout, Step, Steps, every_step, expressions
from .nodes import names


class Needs(NamedTuple):
    """What a decoder has to produce. The less, the faster it is."""

    fields: frozenset[str] = frozenset()
    every_field: bool = True
    secrets: bool = True  # whether every_field includes them
    summary: bool = True
    findings: bool = True
    tree: bool = False

    def wants(self, name: str, secret: bool = False) -> bool:
        return name in self.fields or (self.every_field and (self.secrets or not secret))


def recalled_names(layout: Layout) -> set[str]:
    """The variables that a reply reads from its request."""
    return {
        name
        for step in every_step(layout.steps)
        for node in expressions(step)
        for name in names(node, "request")
    }


def prune(layout: Layout, needs: Needs) -> tuple[Steps, set[str]]:
    """The steps to keep, and the variables that they use."""
    kept = layout.steps
    while True:
        used = recalled_names(layout).union(
            *(names(node) for step in every_step(kept) for node in expressions(step))
        )
        if needs.tree:
            return kept, used | {s.start for s in every_step(kept) if isinstance(s, do.Seal)}
        fewer = _Pruner(layout.prefix, needs, used).steps(kept)
        if fewer == kept:
            return kept, used
        kept = fewer


class _Pruner(NamedTuple):
    prefix: str
    needs: Needs
    used: set[str]

    def steps(self, steps: Steps) -> Steps:
        return tuple(kept for step in steps for kept in self.step(step))

    def step(self, step: Step) -> Steps:
        keep = True
        match step:
            case do.Show():
                bare = step._replace(label=None, parts=())
                wanted = self.needs.wants(step.field.name, bool(step.field.secrecy))
                return (bare,) * wanted + self.steps(step.parts)
            case do.Let():
                keep = step.var in self.used
            case do.Say():
                keep = self.needs.summary
            case do.Seal():
                keep = False
            case do.Raise(finding=finding):
                keep = (
                    self.needs.findings
                    or self.needs.wants(f"{self.prefix}.{finding.name}")
                    or (self.needs.summary and bool(finding.tag))
                )
            case do.If():
                yes, no = self.steps(step.steps), self.steps(step.otherwise)
                return (do.If(step.test, yes, no),) if yes or no else ()
            case do.Switch():
                cases = tuple((values, self.steps(branch)) for values, branch in step.cases)
                return (do.Switch(step.value, cases, self.steps(step.otherwise)),)
            case do.Nested():
                return self.steps(step.steps)
            case do.Repeat() | do.Window() | do.Ahead() | do.Decoded():
                return (step._replace(steps=self.steps(step.steps)),)
        return (step,) if keep else ()
