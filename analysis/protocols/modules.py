"""Import a user's plugin."""

import os
import sys
import traceback
from collections.abc import Iterator
from importlib import import_module, machinery, util
from types import ModuleType

from devshark.analysis.errors import UsageError

ENTRY_POINTS = "devshark.plugins"
# Files are loaded under this package, so that one called serial.py hides nothing.
_PACKAGE = "devshark_plugins"
# For errors that Python or Scapy raise before a declaration reaches the toolkit.
_HINTS = {
    "unhashable type: 'Expr'": "a condition is the value in a declaration, and never the key",
    "'list' object has no attribute 'name'": "in fields_desc, write *cases(…) or *low_bit_first(…)",
}


def installed_plugins() -> list[str]:
    # importlib.metadata takes a fifth of a short run, so it is asked only if there is a plugin.
    if not any(ENTRY_POINTS in text for text in _entry_point_files()):
        return []
    from importlib.metadata import entry_points

    return sorted(point.module for point in entry_points(group=ENTRY_POINTS))


def _entry_point_files() -> Iterator[str]:
    for folder in filter(os.path.isdir, sys.path):
        if os.access(folder, os.R_OK):
            for name in os.listdir(folder):
                path = os.path.join(folder, name, "entry_points.txt")
                if name.endswith("-info") and os.access(path, os.R_OK):
                    with open(path, encoding="utf-8", errors="replace") as file:
                        yield file.read()


def load_plugin(name: str) -> ModuleType:
    """A file, a package's folder, or the name of a module."""
    if os.path.isfile(os.path.join(name, "__init__.py")):
        name = os.path.join(name, "__init__.py")
    is_file = name.endswith(".py") or os.sep in name or os.path.isfile(name)
    if is_file and not os.path.isfile(name):
        raise UsageError("no such file")
    try:
        return _import_file(os.path.abspath(name)) if is_file else import_module(name)
    except (Exception, SystemExit) as error:
        raise UsageError(described(error)) from None


def described(error: BaseException) -> str:
    """One line, with the innermost place in the plugin's own code."""
    if isinstance(error, SyntaxError) and error.filename:
        return f"{os.path.basename(error.filename)}, line {error.lineno}: SyntaxError: {error.msg}"
    place = ""
    for frame, line in traceback.walk_tb(error.__traceback__):
        package = frame.f_globals.get("__name__", "").partition(".")[0]
        if package not in ("devshark", "scapy", *sys.stdlib_module_names):
            place = f"{os.path.basename(frame.f_code.co_filename)}, line {line}: "
    text = " ".join(str(error).split())
    hint = next((f"; {hint}" for part, hint in _HINTS.items() if part in text), "")
    return f"{place}{type(error).__name__}: {text}{hint}"


def _import_file(path: str) -> ModuleType:
    """It can import the files beside it and, in a package, use that by name or with dots."""
    top, words = os.path.dirname(path), [os.path.basename(path).partition(".")[0]]
    while os.path.isfile(os.path.join(top, "__init__.py")) and top != os.path.dirname(top):
        top, word = os.path.split(top)
        words.insert(0, word)
    sys.path += [folder for folder in (os.path.dirname(path), top) if folder not in sys.path]
    if len(words) == 1 or not all(map(str.isidentifier, words)):
        return _run(f"{_PACKAGE}.{words[-1]}", path)
    first, *others = words[:-1] if words[-1] == "__init__" else words
    found, start = util.find_spec(first), os.path.join(top, first, "__init__.py")
    if not (found and found.origin and os.path.realpath(found.origin) == os.path.realpath(start)):
        first = _run(f"{_PACKAGE}.{first}", start).__name__  # its own name is another's
    return import_module(".".join([first, *others]))


def _run(name: str, path: str) -> ModuleType:
    while name in sys.modules:
        if sys.modules[name].__file__ == path:
            return sys.modules[name]
        name += "_"
    sys.modules.setdefault(_PACKAGE, ModuleType(_PACKAGE))
    spec = util.spec_from_loader(name, loader := machinery.SourceFileLoader(name, path))
    assert spec
    sys.modules[name] = module = util.module_from_spec(spec)
    try:
        loader.exec_module(module)
    except BaseException:
        del sys.modules[name]
        raise
    return module
