"""Serial logs that other tools write. The content tells the format."""

from .reader import read_log
from .types import Chunk, Log, LogHints

__all__ = ["Chunk", "Log", "LogHints", "read_log"]
