"""Run a source through the analysis and the filter, to the printer and the output file."""

import os
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack

from devshark.analysis.engine import Skims, Takes, analyze
from devshark.analysis.filters.catalog import looks_ahead
from devshark.analysis.frame import Frame
from devshark.analysis.protocols.channels import decode_again
from devshark.analysis.protocols.ports import UsageError
from devshark.analysis.storage.selection import Selection
from devshark.analysis.storage.store import two_passes
from devshark.capture.records import Batches
from devshark.capture.writer import CaptureWriter
from devshark.cli.console import complain
from devshark.cli.helper import Helper
from devshark.cli.options import Options
from devshark.dissectors.compiler.prune import NOTHING

from .formats import make_printer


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
        self.needs = self.printer.needs if self.printer else NOTHING
        self.final_needs = None  # if the frames that match are to be decoded again
        if options.filter:
            for_filter = options.catalog.needs(options.filter.names, NOTHING)
            if self.needs.is_whole and not (for_filter.is_whole or self.has_two_passes):
                self.final_needs, self.needs = self.needs, for_filter._replace(upkeep=self.needs)
            else:
                self.needs = options.catalog.needs(options.filter.names, self.needs)

    @property
    def has_two_passes(self) -> bool:
        return self.options.two_pass or looks_ahead(self.needs.fields)

    def analyzed(
        self, batches: Batches, is_finite: bool = True, skims: Skims | None = None
    ) -> Iterator[list[Frame]]:
        records, setup = first_records(batches, self.options.count), self.options.setup
        if is_finite and self.has_two_passes:
            return two_passes(records, setup, self.needs, complain)
        # A live capture counts its frames, and tshark's are matched with them one by one.
        is_alone = is_finite and self.options.engine != "tshark"
        return analyze(
            records, setup, self.needs, complain, skims, self._takes() if is_alone else None
        )

    def _takes(self) -> Takes | None:
        if self.options.filter:
            from devshark.analysis.filters.early import early_rejection

            return early_rejection(self.options.filter)
        return self.printer.takes if self.printer and not self.options.output else None

    def selected(self, batch: list[Frame]) -> list[Frame]:
        if not self.options.filter:
            return batch
        frames = list(filter(self.options.filter.matches, batch))
        if self.final_needs:
            for message in (message for frame in frames for message in frame.messages):
                decode_again(message, self.final_needs)
        return frames

    def run(
        self, batches: Iterable[list[Frame]], path: str | None = None, helper: Helper | None = None
    ) -> None:
        printer, write, saved = self.printer, sys.stdout.write, Selection()
        with ExitStack() as stack:
            writer = stack.enter_context(CaptureWriter(path, self.options.force)) if path else None
            if printer:
                write(printer.start())
                stack.callback(lambda: write(printer.end()))
            for frames in map(self.selected, batches):
                if writer:
                    writer.write(saved.records(frames))
                if printer:
                    write((helper or printer).render(frames))
                    sys.stdout.flush()
