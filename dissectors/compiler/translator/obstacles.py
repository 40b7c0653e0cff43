"""What stands in the way of compiling a layer, told in its author's terms."""

import os
import traceback
from collections.abc import Iterable
from itertools import takewhile
from types import FrameType
from typing import NamedTuple

SIMPLER = "compute with the fields' values, constants and tables"


class Obstacle(NamedTuple):
    reason: str
    remedy: str
    line: str = ""  # such as "oven.py, line 12"
    subject: str = ""  # the layer, with its field or method

    def __str__(self) -> str:
        place = ": ".join(filter(None, [self.line, self.subject]))
        return f"{place}: {self.reason}; {self.remedy}"


class Unsupported(BaseException):
    """A layer does what a layout cannot express.

    It is no Exception, so that it passes the `except` clauses of the function that is translated.
    Without a reason it follows from an obstacle that has been told already.
    """

    def __init__(self, reason: str = "", remedy: str = SIMPLER, line: str = "") -> None:
        self.obstacles = [Obstacle(reason, remedy, line)] if reason else []


def line_name(path: str, number: int | None) -> str:
    return f"{os.path.basename(path)}, line {number}"


def line_of(error: BaseException) -> str:
    """The innermost line of the layer's own code; failing that, of Scapy's."""
    return _innermost(traceback.walk_tb(error.__traceback__))


def current_line() -> str:
    """The same for the function that is being translated now."""
    frames = takewhile(lambda pair: pair[0].f_code.co_name != "explore", traceback.walk_stack(None))
    return _innermost(reversed(list(frames)))


def _innermost(frames: Iterable[tuple[FrameType, int]]) -> str:
    found = {True: "", False: ""}
    for frame, number in frames:
        module = frame.f_globals.get("__name__", "")
        if not module.startswith(("devshark.", "importlib.", "contextlib")) and number:
            is_own = module not in ("scapy.fields", "scapy.packet", "scapy.compat", "scapy.utils")
            found[is_own] = line_name(frame.f_code.co_filename, number)
    return found[True] or found[False]
