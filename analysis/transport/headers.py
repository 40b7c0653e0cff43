"""Every kind of lower layer, and the walk through those of one frame."""

from devshark.analysis import limits
from devshark.analysis.frame import Frame, LowerLayer
from devshark.dissectors.runtime.definitions import Value

from .ip import IP_HEADERS
from .links import LINK_HEADERS
from .serial import SERIAL_HEADERS
from .walk import NotThisHeader, Walk

_EVERY = [*LINK_HEADERS, *IP_HEADERS, *SERIAL_HEADERS]
# A header without a name is passed over, and is no layer.
HEADERS = {header.name: header for header in _EVERY if header.name}
FOUND_AT = {selector: header for header in _EVERY for selector in header.found_at}


def walk_on(walk: Walk) -> Walk:
    """Parse headers up to an unknown or damaged one, or up to an IP fragment."""
    while walk.next and not walk.fragment and len(walk.layers) < limits.LAYERS:
        header = FOUND_AT.get(walk.next)
        if header is None:
            break
        walk.name = header.name
        try:
            walk.next = header.parse(walk)
        except NotThisHeader:
            break
    return walk


def header_values(frame: Frame, layer: LowerLayer) -> dict[str, Value]:
    """The layer's fields, by their names after the first dot."""
    data = frame.all_bytes
    slots = HEADERS[layer.name].slots
    return {slot.field.name.partition(".")[2]: slot.read(data, layer.start) for slot in slots}
