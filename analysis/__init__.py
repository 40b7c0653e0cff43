"""Frames in, messages out. `read` is the way in for scripts: see docs/python.md."""

from devshark.capture.records import CaptureError

from .api import Message, read
from .protocols.ports import UsageError

__all__ = ["CaptureError", "Message", "UsageError", "read"]
