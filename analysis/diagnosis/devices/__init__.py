"""Follow each device through a capture. A module named after a protocol's prefix knows its ways."""

from importlib import import_module
from importlib.util import find_spec

from .watcher import Watcher


def watcher_for(prefix: str) -> type[Watcher]:
    name = f"{__name__}.{prefix}"
    if prefix.isidentifier() and find_spec(name):
        found: type[Watcher] = getattr(import_module(name), "WATCHER", Watcher)
        return found
    return Watcher
