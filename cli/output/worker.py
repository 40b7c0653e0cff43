"""One process of the short cut "split". It analyzes a share of a file, and makes its text.

It reads an Assignment from standard input, and writes a Part for each batch and then an Ending.
"""

import os
import pickle
import sys
from dataclasses import replace
from typing import NamedTuple

from devshark.analysis.shortcuts.shares import analyze_share
from devshark.analysis.shortcuts.survey import Share
from devshark.capture.records import CaptureError
from devshark.cli.options import Options
from devshark.cli.process import collect_seldom

from .pipeline import Output


class Assignment(NamedTuple):
    options: Options
    share: Share


class Part(NamedTuple):
    last: int  # the frame that it has come to
    numbers: list[int]  # of the frames that are shown
    texts: list[str]
    warnings: list[str]


class Ending(NamedTuple):
    warnings: list[str]
    unused: list[str]  # the options that have had no effect on its share
    error: str = ""


def main() -> None:
    collect_seldom()
    results = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())  # a plugin may print
    options, share = pickle.load(sys.stdin.buffer)
    output, setup = Output(options, prints=True), replace(options.setup, warns_of_unused=False)
    warnings: list[str] = []
    error = ""
    assert output.printer
    try:
        for frames in filter(None, analyze_share(share, setup, output.needs, warnings.append)):
            shown = output.selected(frames)
            numbers, texts = [frame.number for frame in shown], output.printer.texts(shown)
            pickle.dump(Part(frames[-1].number, numbers, texts, warnings), results)
            results.flush()
            warnings.clear()
    except CaptureError as caught:
        error = str(caught)
    pickle.dump(Ending(warnings, list(setup.unused(False, ())), error), results)
    results.flush()
    os._exit(0)  # to free each object would only keep the user waiting
