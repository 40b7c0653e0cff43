"""Load the built-in protocols, and a user's Scapy layers."""

import os
import sys
import traceback
from collections.abc import Iterable, Iterator, Sequence
from importlib import import_module, machinery, util
from types import ModuleType

from devshark.analysis.cache import cached
from devshark.analysis.errors import UsageError
from devshark.analysis.limits import Warn
from devshark.analysis.transport.headers import HEADERS
from devshark.dissectors.compiler.ir import Layout
from devshark.dissectors.compiler.loaded import LoadedProtocol
from devshark.dissectors.registry import BUILT_IN

ENTRY_POINTS = "devshark.plugins"


def built_in() -> list[LoadedProtocol]:
    """Their layouts are cached, so this seldom loads Scapy."""
    return [LoadedProtocol(layout) for layout in cached("layouts", _read_built_in)]


def _read_built_in() -> list[Layout]:
    from devshark.dissectors.compiler.reader.layers import read_layout

    return [read_layout(getattr(import_module(module), name)) for module, name in BUILT_IN]


def all_protocols(plugins: Iterable[str], warn: Warn) -> list[LoadedProtocol]:
    """The built-in ones, those of installed packages, and those of the named files and modules."""
    protocols = built_in()
    named = list(plugins)
    loaded: list[ModuleType] = []
    for name in dict.fromkeys([*_installed(), *named]):
        try:
            if (module := _load(name)) not in loaded:
                loaded.append(module)
                new = _protocols_of(module, warn)
                # A plugin that has a name of Modbus's takes the place of the built-in one.
                names = {protocol.prefix for protocol in new}
                protocols = [
                    p
                    for p in protocols
                    if not (p.layout.in_wireshark and {p.prefix, p.family} & names)
                ]
                protocols += _checked(new, protocols)
        except UsageError as error:
            if name in named:
                raise UsageError(f"plugin {name}: {error}") from None
            warn(f"the installed plugin {name} is left out: {error}")
    return protocols


def _installed() -> list[str]:
    # importlib.metadata takes a fifth of a short run, so it is asked only if there is a plugin.
    if not any(ENTRY_POINTS in text for text in _entry_point_files()):
        return []
    from importlib.metadata import entry_points

    return sorted(point.module for point in entry_points(group=ENTRY_POINTS))


def _entry_point_files() -> Iterator[str]:
    for folder in filter(os.path.isdir, sys.path):
        for name in os.listdir(folder) if os.access(folder, os.R_OK) else ():
            path = os.path.join(folder, name, "entry_points.txt")
            if name.endswith("-info") and os.access(path, os.R_OK):
                with open(path, encoding="utf-8", errors="replace") as file:
                    yield file.read()


def _load(name: str) -> ModuleType:
    is_file = name.endswith(".py") or os.sep in name or os.path.isfile(name)
    if is_file and not os.path.isfile(name):
        raise UsageError("no such file")
    try:
        return _run_file(os.path.abspath(name)) if is_file else import_module(name)
    except (Exception, SystemExit) as error:
        steps = traceback.extract_tb(error.__traceback__)
        own = [step for step in steps if step.name == "<module>"]
        place = f"{os.path.basename(own[0].filename)}, line {own[0].lineno}: " if own else ""
        raise UsageError(f"{place}{type(error).__name__}: {' '.join(str(error).split())}") from None


def _run_file(path: str) -> ModuleType:
    """Under a name of its own, so that a file called serial.py hides nothing."""
    folder, name = os.path.split(path)
    name = f"devshark_plugins.{name.partition('.')[0]}"
    if name in sys.modules and sys.modules[name].__file__ == path:
        return sys.modules[name]
    loader = machinery.SourceFileLoader(name, path)
    spec = util.spec_from_loader(name, loader)
    assert spec
    sys.modules[name] = module = util.module_from_spec(spec)
    sys.path.append(folder)  # for the files beside it
    try:
        loader.exec_module(module)
    except BaseException:
        del sys.modules[name]
        raise
    return module


def _protocols_of(module: ModuleType, warn: Warn) -> list[LoadedProtocol]:
    from devshark.dissectors.compiler.reader.layers import outline, read_layout
    from devshark.dissectors.compiler.reader.roots import layers_in, roots_of
    from devshark.dissectors.compiler.reader.scope import Misdeclared, Unsupported
    from devshark.dissectors.toolkit import Layer

    from .uncompiled import UncompiledProtocol

    protocols: list[LoadedProtocol] = []
    for root in roots_of(module):
        try:
            protocols.append(LoadedProtocol(read_layout(*root)))
        except Misdeclared as error:
            raise UsageError(str(error)) from None
        except Exception as error:  # reading runs the layers' own code, which can raise anything
            is_known = isinstance(error, Unsupported)
            reason = ": ".join(error.args) if is_known else f"{root[0].__name__}: {error!r}"
            if issubclass(root[0], Layer):
                warn(f"{reason}; so Scapy decodes {root[0].__name__}, without its declarations")
            layout = outline(*root)._replace(refusal=reason)
            protocols.append(UncompiledProtocol(layout, root, layers_in(module)))
    if not protocols:
        raise UsageError("it defines no Scapy layer")
    return protocols


def _checked(new: list[LoadedProtocol], others: Sequence[LoadedProtocol]) -> list[LoadedProtocol]:
    lower = {"frame", *(header.filter_name for header in HEADERS.values() if not header.gives_way)}
    taken = {protocol.prefix for protocol in others}
    for protocol in new:
        prefixes = {field.name.partition(".")[0] for field in protocol.fields}
        for prefix in sorted(prefixes & lower | {protocol.prefix} & taken):
            raise UsageError(
                f"the prefix {prefix} is taken; rename the class, or declare a Protocol on it"
            )
        taken.add(protocol.prefix)
    return new
