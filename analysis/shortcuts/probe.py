"""The short cut "probe": a finer sieve, for a field that each datagram gives by itself.

Such a datagram is decoded on its own, just as far as that field. That takes a tenth of the
engine's time, and leaves out each device that never sends the wanted value.
"""

from collections.abc import Sequence
from typing import cast

import numpy as np

from devshark.analysis.filters.catalog import Catalog
from devshark.analysis.filters.compiler import compile_syntax
from devshark.analysis.filters.entry import Entry
from devshark.analysis.filters.syntax import Syntax
from devshark.analysis.protocols.ports import Ports
from devshark.dissectors.compiler.loaded import LoadedProtocol
from devshark.dissectors.compiler.needs import NOTHING
from devshark.dissectors.compiler.prune import reads_only_its_bytes
from devshark.dissectors.runtime.decoding import Values
from devshark.dissectors.runtime.definitions import Value

from .columns import FrameColumns, Mask

_MOST_MATCHES = 1000  # with so many, hardly a device would be left out


class _FieldsCatalog(Catalog):
    """A filter that is compiled with it takes a message's decoded fields instead of a frame."""

    def __init__(self, catalog: Catalog) -> None:
        super().__init__(catalog.protocols)
        self.entries = catalog.entries

    def __getitem__(self, name: str) -> Entry:
        def values(fields: Value) -> Sequence[Value]:
            return cast(Values, fields).get(name, ())

        return super().__getitem__(name)._replace(get=values)


class Probe:
    """One comparison, for the datagrams of one protocol."""

    def __init__(self, node: Syntax, catalog: Catalog, protocol: LoadedProtocol) -> None:
        self.protocol, self.matches = protocol, 0
        self.test, names = compile_syntax(node, _FieldsCatalog(catalog))
        self.needs = NOTHING._replace(fields=names)

    def is_possible(self, ports: Ports) -> bool:
        protocol = self.protocol
        if protocol.is_serial or protocol in ports.anywhere or not protocol.is_compiled:
            return False
        decoded = {f.name for f in protocol.fields if f.kind not in ("frame", "time", "protocol")}
        return self.needs.fields <= decoded and reads_only_its_bytes(protocol.layout, self.needs)

    def narrowed(self, mask: Mask, columns: FrameColumns) -> Mask:
        """Without the datagrams that do not match."""
        if self.matches < _MOST_MATCHES:
            places = np.flatnonzero(mask & columns.is_whole_datagram)
            decodings = map(self.protocol.decoder(self.needs), columns.payloads(places))
            mask[places] = [self.test(cast(Value, each.fields)) for each in decodings]
            self.matches += int(mask[places].sum())
        return mask
