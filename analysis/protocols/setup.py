"""What to decode, and where."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from devshark.dissectors.compiler.loaded import LoadedProtocol

from .models import Models
from .ports import Ports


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
    ports: Ports = field(init=False)
    models: Models = field(init=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "ports", Ports(self.protocols, self.decode_as))
        object.__setattr__(self, "models", Models(self.protocols, self.model_rules))
