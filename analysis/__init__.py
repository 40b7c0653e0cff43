"""Records in, findings out. docs/architecture.md follows a frame through the folders here.

`read` is the way in for scripts: see docs/python.md.
"""

from devshark.capture.records import CaptureError

from .api import Message, read
from .errors import UsageError

__all__ = ["CaptureError", "Message", "UsageError", "read"]
