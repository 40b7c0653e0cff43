"""Serial logs that other tools write. The content tells the format."""

from .reader import read_log
from .types import Chunk, Log, Reading

__all__ = ["Chunk", "Log", "Reading", "read_log"]
