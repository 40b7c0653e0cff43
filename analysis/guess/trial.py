"""Run a draft through the real engine. The figures that the user gets are from here."""

import os
from tempfile import TemporaryDirectory
from typing import NamedTuple
from uuid import uuid4

from devshark.analysis.protocols.loading import all_protocols
from devshark.capture.notices import ignore
from devshark.dissectors.compiler.needs import TREE
from devshark.dissectors.runtime.decoding import Context, no_request
from devshark.dissectors.runtime.tree import Buffer, Item

from .sample import ByteSample

_SHOWN = 3


class Trial(NamedTuple):
    messages: int
    sound: int
    distinct: int  # of the sound ones
    share: float  # of the bytes, in sound messages
    examples: list[list[str]]  # a few messages, each as its fields


def trial_of(source: str, sample: ByteSample) -> Trial:
    with TemporaryDirectory() as folder:
        with open(
            path := os.path.join(folder, f"draft_{uuid4().hex}.py"), "w", encoding="utf-8"
        ) as file:
            file.write(source)
        protocol = all_protocols([path], ignore)[-1]
    framers = {wire: protocol.framer() for wire, _ in sample.reads}
    pieces = [(w, piece) for w, data in sample.reads for piece in framers[w].feed(data)]
    found = [(wire, piece.data) for wire, piece in pieces if not piece.is_noise]
    sound = [(wire, data) for wire, data in found if protocol.is_sound(data)]
    examples = []
    for wire, data in [*{len(data): (wire, data) for wire, data in sound}.values()][:_SHOWN]:
        root = Item("", Buffer("", data), 0, len(data))
        protocol.decoder(TREE)(data, Context(wire=wire), no_request, root)
        items = (item for _, item in root.walk() if not item.derived)
        examples.append([i.text for i in items if i.definition and i.definition.kind != "protocol"])
    share = sum(len(data) for _, data in sound) / sample.size
    return Trial(len(found), len(sound), len({data for _, data in sound}), share, examples)
