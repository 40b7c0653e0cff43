"""Run a source through the analysis and the filter, to the printer and the output file."""

import os
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack

from devshark.analysis.engine import analyze
from devshark.analysis.fields import looks_ahead
from devshark.analysis.model import Frame
from devshark.analysis.ports import UsageError
from devshark.analysis.selection import Selection
from devshark.analysis.store import two_passes
from devshark.capture.records import Batches
from devshark.capture.writer import CaptureWriter
from devshark.dissectors.core.prune import Needs

from .console import complain
from .formats import make_printer
from .options import Options

_NOTHING = Needs(every_field=False, summary=False, findings=False)


def refuse_overwriting(inputs: Sequence[str], output: str | None) -> None:
    exists = output and output != "-" and os.path.exists(output)
    if output and exists and any(os.path.exists(p) and os.path.samefile(p, output) for p in inputs):
        raise UsageError(f"{output} is also the input; write to another file")
    if output == "-" and sys.stdout.isatty():
        raise UsageError("standard output is a terminal; write to a file or into a pipe")


def first_records(batches: Batches, count: int | None) -> Batches:
    for batch in batches:
        yield batch[:count]
        if count is not None and (count := count - len(batch)) <= 0:
            return


class Output:
    """Made before any input is read, so that a wrong option fails at once."""

    def __init__(self, options: Options, prints: bool) -> None:
        if prints and options.output == "-":
            raise UsageError("-w - takes standard output, so nothing else can be printed there")
        self.options = options
        self.printer = make_printer(options) if prints else None
        self.needs = self.printer.needs if self.printer else _NOTHING
        if options.filter:
            self.needs = options.catalog.needs(options.filter.names, self.needs)

    def analyzed(self, batches: Batches, is_finite: bool = True) -> Iterator[list[Frame]]:
        records = first_records(batches, self.options.count)
        options = self.options
        if is_finite and (options.two_pass or looks_ahead(self.needs.fields)):
            return two_passes(records, options.setup, self.needs, complain)
        return analyze(records, options.setup, self.needs, complain)

    def run(self, batches: Iterable[list[Frame]], path: str | None = None) -> None:
        printer, chosen, write = self.printer, self.options.filter, sys.stdout.write
        saved = Selection()
        with ExitStack() as stack:
            writer = stack.enter_context(CaptureWriter(path, self.options.force)) if path else None
            if printer:
                write(printer.start())
                stack.callback(lambda: write(printer.end()))
            for batch in batches:
                frames = list(filter(chosen.matches, batch)) if chosen else batch
                if writer:
                    writer.write(saved.records(frames))
                if printer:
                    write(printer.render(frames))
                    sys.stdout.flush()
