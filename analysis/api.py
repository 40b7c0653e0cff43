"""Read a capture into messages, from Python."""

import os
import warnings
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import NamedTuple

from devshark.dissectors.compiler.needs import Needs
from devshark.dissectors.runtime.decoding import Values
from devshark.dissectors.runtime.definitions import Value

from .engine import analyze
from .filters.catalog import Catalog, looks_ahead
from .frame import Frame
from .inputs.files import Inputs
from .protocols.loading import all_protocols
from .protocols.ports import protocol_named
from .protocols.setup import Setup
from .protocols.tree import message_values
from .protocols.wiring import ContentWiring
from .storage.passes import two_passes


class Message(NamedTuple):
    """One message of a known protocol, as read() gives it. It is plain data."""

    frame: int
    time: float
    source: str
    destination: str
    protocol: str
    summary: str
    fields: Values
    findings: tuple[str, ...]
    data: bytes

    def get(self, name: str, default: Value = None) -> Value:
        """The field's first value."""
        return self.fields.get(name, [default])[0]


def read(
    path: str | os.PathLike[str],
    *,
    display_filter: str = "",
    decode_as: Iterable[str] = (),
    protocol: str | None = None,
    plugins: Iterable[str | os.PathLike[str]] = (),
    models: Iterable[str] = (),
) -> Iterator[Message]:
    """The messages of the frames that match the filter, one by one.

    Raises UsageError for a wrong filter or rule, and CaptureError for unreadable input;
    for a damaged file, that is after the messages before the damage.
    """
    from .filters.compiler import compile_filter  # loads the parser

    protocols = all_protocols([os.fspath(plugin) for plugin in plugins], warnings.warn)
    chosen = protocol_named(protocol, protocols) if protocol else None
    setup = Setup(protocols, tuple(decode_as), chosen, model_rules=tuple(models))
    catalog = Catalog(setup.protocols)
    matches, names = compile_filter(display_filter, catalog)
    passes: Callable[..., Iterator[list[Frame]]] = two_passes if looks_ahead(names) else analyze
    if catalog.needs_report(names):
        passes = partial(two_passes, with_report=True)
    inputs = Inputs(
        [os.fspath(path)], ContentWiring(setup), warnings.warn, takes_raw=protocol is not None
    )
    batches = passes(inputs.or_error(), setup, Needs(names), warnings.warn)
    return (m for batch in batches for frame in filter(matches, batch) for m in _messages(frame))


def _messages(frame: Frame) -> Iterator[Message]:
    for message in frame.messages:
        prefix, fields = message.protocol.prefix, message_values(frame, message)
        if message.request:
            fields[f"{prefix}.response_time"][0] /= 10**9
        yield Message(
            frame.number,
            frame.time / 10**9,
            message.flow.source,
            message.flow.destination,
            prefix,
            message.summary,
            fields,
            tuple(finding.name for finding in message.findings),
            message.data,
        )
