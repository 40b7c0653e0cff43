"""What a protocol is declared with, beside Scapy's own fields. See docs/toolkit.md."""

from devshark.dissectors.compiler.framings import Chunks
from devshark.dissectors.runtime.codings import Hex, Line, Stuffed
from devshark.dissectors.runtime.definitions import Finding, Secrecy, Severity

from .declarations import Notice, Protocol, Reply, Request, counted, lines
from .expr import (
    Expr,
    begins,
    bit_names,
    call,
    index,
    it,
    known,
    lookup,
    peek,
    phrase,
    remaining,
    request,
    requested,
    rest,
    split,
    state,
    this,
    when,
    wire,
)
from .fields import (
    Bits,
    Checksum,
    Converted,
    Derived,
    IfRoom,
    Info,
    Items,
    Length,
    Text,
    Trailer,
    cases,
    low_bit_first,
)
from .layer import Layer, bind_port, bind_when, variants

__all__ = [
    "Bits", "Checksum", "Chunks", "Converted", "Derived", "Expr", "Finding", "Hex", "IfRoom",
    "Info", "Items", "Layer", "Length", "Line", "Notice", "Protocol", "Reply", "Request",
    "Secrecy", "Severity", "Stuffed", "Text", "Trailer", "begins", "bind_port", "bind_when",
    "bit_names", "call", "cases", "counted", "index", "it", "known", "lines", "lookup",
    "low_bit_first", "peek", "phrase", "remaining", "request", "requested", "rest", "split",
    "state", "this", "variants", "when", "wire",
]  # fmt: skip
