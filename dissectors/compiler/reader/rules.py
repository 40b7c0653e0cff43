"""Place each of a layer's declarations right after the last field that it mentions."""

import re
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

from scapy.fields import Field, MultipleTypeField, _FieldContainer

from devshark.dissectors.compiler import ir
from devshark.dissectors.compiler.ir import Role, Steps
from devshark.dissectors.compiler.nodes import TRUE, Node, const, names, var
from devshark.dissectors.toolkit.expr import node_of, phrase
from devshark.dissectors.toolkit.fields import Derived, Info
from devshark.dissectors.toolkit.layer import Layer

from .branching import guarded
from .presentation import define, present
from .scope import Misdeclared, Scope, Unsupported

Rule = tuple[list[Node], Callable[..., Steps]]  # its expressions, and its steps once resolved
_IN_SUMMARY = 4
# Bookkeeping, and whatever may be a secret.
_UNTELLING = re.compile(
    "len|reserved|pad|magic|version|crc|ch(ec)?ksum|pass|pwd|secret|key|psk|token|^pin$", re.I
)


def _listed(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def telling_fields(cls: Any) -> list[Any]:
    """Those that make the summary of a layer that declares none."""

    def tells(field: Any) -> bool:
        while isinstance(field, _FieldContainer) and not isinstance(field, MultipleTypeField):
            if isinstance(field, Info) and field.look.secrecy:
                return False
            field = field.fld
        is_single = isinstance(field, Field) and not (field.holds_packets or field.islist)
        return is_single and not _UNTELLING.search(field.name)

    return list(filter(tells, cls.fields_desc))[:_IN_SUMMARY]


def _naming(field: Any) -> Rule:
    text = ("join", const(f"{field.name}="), ("label", field.name))
    return [text], lambda resolved: (ir.Say(resolved),)


def _wants_summary(scope: Scope) -> bool:
    """A plain layer does, and one of ours if neither it nor one around it declares anything."""
    if scope.quiet or not issubclass(scope.cls, Layer):
        return not scope.quiet
    declared = (
        getattr(s.cls, n, None) for s in scope.chain() for n in ("protocol", "summary_line")
    )
    return not any(declared)


class Rules:
    def __init__(self, scope: Scope) -> None:
        self.scope = scope
        cls: Any = scope.cls
        self.waiting: list[Rule] = list(self.declared(cls)) if issubclass(cls, Layer) else []
        if _wants_summary(scope):
            self.waiting += map(_naming, telling_fields(cls))
        self.unread = {field.name for field in cls.fields_desc}
        self.unread |= {value.name for value in cls.derived} if issubclass(cls, Layer) else set()

    def declared(self, cls: type[Layer]) -> Iterator[Rule]:
        def simple(step: ir.Step) -> Callable[..., Steps]:
            return lambda test: guarded(test, (step,))

        def pair(role: Role, keyed: bool, test: Node, *key: Node) -> Steps:
            return guarded(test, (ir.Pair(role, key if keyed else None),))

        def remember(name: str, value: Node) -> Steps:
            return (ir.Remember(name, value),)

        for pairing in _listed(cls.pairing):
            keyed = pairing.key is not None
            yield [pairing.when, *(pairing.key or ())], partial(pair, pairing.role, keyed)
        yield [node_of(cls.no_reply_due)], simple(ir.Pair(Role.ORDER, None))
        for reason, test in cls.malformed.items():
            yield [node_of(test)], simple(ir.Fail(node_of(reason)))
        for value in cls.derived:
            yield [node_of(value.when), value.value.node], partial(self.derive, value)
        for sentence in _listed(cls.summary_line):
            test, text = sentence if isinstance(sentence, tuple) else (True, sentence)
            text = phrase(text) if isinstance(text, str) else text
            yield [node_of(test), text.node], lambda test, text: guarded(test, (ir.Say(text),))
        findings = cls.findings
        for finding, cause in findings if isinstance(findings, list) else findings.items():
            yield [node_of(cause)], simple(ir.Raise(finding))
        for name, kept in cls.remembers.items():
            yield [node_of(kept)], partial(remember, name)

    def derive(self, value: Derived, test: Node, node: Node) -> Steps:
        scope, variable = self.scope, self.scope.new_var(value.name)
        size = min(value.size or 4, 4) if value.kind in ("uint", "int") else 0
        field = define(scope, value.name, value.look, value.kind, size, tuple(value.labels.items()))
        show = present(scope, value.name, value.look, field, var(variable))
        self.unread.discard(value.name)
        scope.bindings[value.name].optional = test != TRUE
        return guarded(test, (ir.Let(variable, node), show._replace(size=value.size, derived=True)))

    def after(self, name: str = "") -> Steps:
        """The steps of the rules that wait for no field once this one is read."""
        self.unread.discard(name)
        steps: Steps = ()
        while rule := next(
            (rule for rule in self.waiting if not self.mentions(rule) & self.unread), None
        ):
            self.waiting = [other for other in self.waiting if other is not rule]
            expressions, build = rule
            try:
                made = build(*map(self.scope.resolve, expressions))
            except Unsupported as error:
                raise Misdeclared(f"{self.scope.cls.__name__}: {error}") from None
            for mentioned in sorted(self.mentions(rule)):
                binding = self.scope.find(mentioned)
                made = guarded(("known", var(binding.var)) if binding.optional else TRUE, made)
            steps += made
        return steps

    def mentions(self, rule: Rule) -> set[str]:
        return set().union(*(names(node, "var", "label") for node in rule[0]))

    def finish(self) -> None:
        if self.waiting:
            missing = ", ".join(sorted(self.mentions(self.waiting[0]) & self.unread))
            raise Misdeclared(
                f"{self.scope.cls.__name__}: {missing} has no single value to mention"
            )
