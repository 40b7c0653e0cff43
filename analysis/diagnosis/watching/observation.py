"""A message as a watcher reads it."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

from devshark.analysis.frame import Frame
from devshark.analysis.message import DecodedMessage
from devshark.analysis.protocols.tree import message_tree
from devshark.dissectors.runtime.definitions import Value
from devshark.dissectors.runtime.findings import is_damaged
from devshark.dissectors.runtime.tree import Item, spell

from .model import Change, Device, Setting

HIDDEN = "(hidden)"
_OF_EVERY_MESSAGE = ("extra", "response_to", "response_time", "response_in")


@dataclass(eq=False)
class Observation:
    """A message in its frame. `observed["command"]` is a field's first value, or None.

    Fields are named without their protocol's prefix.
    """

    frame: Frame
    message: DecodedMessage
    device: Device | None = None
    is_answered: bool = False
    changes: list[Change] = field(default_factory=list)  # those that a request asks for

    @property
    def number(self) -> int:
        return self.frame.number

    @property
    def is_from_device(self) -> bool:
        return self.message.is_from_device

    @property
    def is_damaged(self) -> bool:
        return is_damaged(self.message.findings)

    def has(self, finding: str) -> bool:
        return self.message.has(finding)

    def all(self, name: str) -> list[Value]:
        return self.message.fields.get(self._whole_name(name), [])

    def _whole_name(self, name: str) -> str:
        protocol = self.message.protocol
        whole = f"{protocol.prefix}.{name}"
        if protocol.module is None or whole in protocol.field_names:
            return whole
        if name not in protocol.field_names:  # as that of an inner layer with a prefix of its own
            raise LookupError(f"there is no field {whole}; `analyze fields` lists them")
        return name

    def __getitem__(self, name: str) -> Value:
        return next(iter(self.all(name)), None)

    @cached_property
    def tree_items(self) -> list[Item]:
        """The fields and findings in order, without the bits below a field. This is slow."""

        def leaves(item: Item) -> list[Item]:
            if item.definition:
                return [item]
            return [leaf for child in item.children for leaf in leaves(child)]

        tree = message_tree(self.frame, self.message)
        return [leaf for child in tree.children for leaf in leaves(child)]

    def items(self, *names: str) -> list[Item]:
        """The fields with these names; without any, all fields."""
        fields = (item for item in self.tree_items if not item.finding)
        wanted = {self._whole_name(name) for name in names}
        return [i for i in fields if not names or (i.definition and i.definition.name in wanted)]

    def meaning(self, name: str) -> str:
        return meaning(self.items(name)[0])

    def settings(self, subject: str, is_setting: Callable[[str], bool]) -> list[Setting]:
        """One for each field that passes the test. A lone one is named after the subject."""
        by_name: dict[str, list[Item]] = {}
        for item in self.items():
            if name_of(item) not in _OF_EVERY_MESSAGE and is_setting(name_of(item)):
                by_name.setdefault(name_of(item), []).append(item)
        settings = []
        for first, *others in by_name.values():
            assert first.definition
            name = subject if len(by_name) == 1 else f"{subject}: {first.title}"
            value = meaning(first)
            if others and value != HIDDEN:  # their labels only say which is which
                value = ", ".join(spell(first.definition, one.value) for one in (first, *others))
            settings.append(Setting(name, value, first.definition.name))
        return settings


def name_of(item: Item) -> str:
    """The name of its field, without the prefix."""
    return item.definition.name.partition(".")[2] if item.definition else ""


def meaning(item: Item) -> str:
    """A field's value for a reader; never a secret."""
    assert item.definition
    if item.definition.secrecy:
        return HIDDEN
    if label := dict(item.definition.labels).get(item.value) or item.label:
        return label
    return item.shown or '""'


def setting_of(item: Item) -> Setting:
    """The field as a setting that has its title."""
    assert item.definition
    return Setting(item.title, meaning(item), item.definition.name)
