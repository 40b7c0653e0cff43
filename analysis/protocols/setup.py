"""What to decode, and where."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field

from devshark.analysis.switches import switched_on
from devshark.analysis.transport.adapters import UsbAddress
from devshark.dissectors.compiler.loaded import LoadedProtocol

from .models import Models
from .ports import Ports
from .unclaimed import Split


@dataclass(frozen=True)
class Setup:
    """The protocols of one analysis, and the user's rules for them.

    A wrong rule raises UsageError when this is made, before any input is read.
    """

    protocols: Sequence[LoadedProtocol]
    decode_as: Sequence[str] = ()
    serial_protocol: LoadedProtocol | None = None  # or else it is detected
    is_complete: bool = True  # a message that the input ends in is given, as malformed
    finds_duplicates: bool = True  # or else a packet that was captured twice is decoded twice
    model_rules: Sequence[str] = ()
    split: Split | None = None  # no protocol is looked for on serial lines
    warns_of_unused: bool = False  # of the options above that have had no effect
    shortcuts: frozenset[str] = field(default_factory=switched_on)
    ports: Ports = field(init=False)
    models: Models = field(init=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "ports", Ports(self.protocols, self.decode_as))
        object.__setattr__(self, "models", Models(self.protocols, self.model_rules))

    def unused(self, has_lines: bool, usb_devices: Iterable[UsbAddress]) -> Iterator[str]:
        """The options that have had no effect on an input that has been read."""
        used = {*self.ports.used_rules, *(self.ports.rules.get(one) for one in usb_devices)}
        yield from (f"-d {rule}" for rule in self.decode_as if rule not in used)
        if self.model_rules and not self.models.is_used:
            yield "--model"
        if not has_lines:
            yield from ["--protocol"] if self.serial_protocol else []
            yield from ["--split"] if self.split else []
