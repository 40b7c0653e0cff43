"""Wireshark's display filter language."""

from .compiler import Filter, compile_filter
from .syntax import FilterError

__all__ = ["Filter", "FilterError", "compile_filter"]
