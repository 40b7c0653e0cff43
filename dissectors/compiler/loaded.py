"""The protocols in use, each with the decoders compiled from its layout."""

from functools import cached_property
from importlib import import_module

from devshark.analysis.cache import cached
from devshark.dissectors.registry import BUILT_IN
from devshark.dissectors.runtime.framers import Framer, Test, make_framer

from .common import fields_of, findings_of, is_damaged
from .decoders import Decoder, compile_decoder
from .ir import Field, Finding, Layout
from .prune import FINDINGS_ONLY, Needs, prune
from .pysource import on_bytes


class Protocol:
    def __init__(self, layout: Layout) -> None:
        self.layout = layout
        self.prefix = layout.prefix
        self.name = layout.name
        self._decoders: dict[Needs, Decoder] = {}
        self._histories: dict[Needs, bool] = {}

    def decoder(self, needs: Needs) -> Decoder:
        if needs not in self._decoders:
            self._decoders[needs] = compile_decoder(self.layout, needs)
        return self._decoders[needs]

    def has_history(self, needs: Needs) -> bool:
        """Whether earlier messages bear on what these needs ask for."""
        if needs not in self._histories:
            self._histories[needs] = any(prune(self.layout, needs)[2:])
        return self._histories[needs]

    @cached_property
    def fields(self) -> list[Field]:
        return fields_of(self.layout)

    @cached_property
    def findings(self) -> list[Finding]:
        return findings_of(self.layout)

    @cached_property
    def recognise(self) -> Test:
        return on_bytes(self.layout.recognise)

    @cached_property
    def signature(self) -> Test:
        return on_bytes(self.layout.signature or ("const", False))

    def is_sound(self, data: bytes) -> bool:
        decode = self.decoder(FINDINGS_ONLY)
        return not is_damaged(decode(data, {}, lambda key: None, 0, False, None)[2])

    def framer(self) -> Framer:
        return make_framer(self.layout, self.is_sound)


def _read_built_in() -> list[Layout]:
    from .reader.layers import read_layout  # loads Scapy

    return [read_layout(getattr(import_module(module), name)) for module, name in BUILT_IN]


def built_in() -> list[Protocol]:
    return [Protocol(layout) for layout in cached("layouts", _read_built_in)]
