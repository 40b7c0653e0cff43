"""What the commands that show files have in common."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing
from itertools import chain

import click

from devshark.analysis.engine import Skims
from devshark.analysis.frame import Frame
from devshark.analysis.inputs.files import Inputs

from .console import complain, progress_bar
from .helper import Helper, can_help
from .options import Options
from .output.pipeline import Output, refuse_overwriting


def inputs_for(
    options: Options, paths: Sequence[str], reads_logs: bool = True, reads_raw: bool = False
) -> Inputs:
    for protocol in options.setup.protocols:
        if protocol.layout.is_unbound and not (options.decode_as or options.protocol):
            complain(f"{protocol.name} is bound to no port; add -d udp.port==N,{protocol.prefix}")
    return Inputs(
        paths,
        options.setup,
        complain,
        reads_logs,
        reads_raw or bool(options.protocol),
        options.date_order or "",
        options.radix or "",
    )


def exit_on_errors(inputs: Inputs) -> None:
    for error in inputs.errors:
        complain(str(error))
    if inputs.errors:
        raise click.exceptions.Exit(1)


def show_files(options: Options, paths: Sequence[str], reads_logs: bool) -> None:
    prints = options.names_output or not options.output
    refuse_overwriting(paths, options.output)
    output = Output(options, prints)
    inputs = inputs_for(options, paths, reads_logs, reads_raw=reads_logs)
    if options.opens_tui(by_default=not options.output):
        from .terminal import browse

        browse(options, inputs)
        return exit_on_errors(inputs)
    with ExitStack() as stack:
        helper = _helper(stack, output, inputs)
        inputs.progress = stack.enter_context(progress_bar(paths, prints))
        if options.engine == "tshark":
            batches = _with_tshark(stack, options, inputs, output)
        else:
            batches = output.analyzed(inputs.batches(), skims=helper.skims if helper else None)
        # An input that cannot be opened leaves no output file behind.
        first = next(batches, None)
        if first is not None or not inputs.errors:
            output.run(chain([first or []], batches), options.output, helper)
    return exit_on_errors(inputs)


def _helper(stack: ExitStack, output: Output, inputs: Inputs) -> Helper | None:
    options = output.options
    is_alone = options.output or output.has_two_passes or options.engine == "tshark"
    if output.final_needs:
        return None  # such a filter costs little more than skimming does
    if is_alone or inputs.takes_logs or not output.printer or not can_help(inputs.paths):
        return None  # a log is read whole, and twice would take twice the memory

    def analysis(skims: Skims) -> Iterator[list[Frame]]:
        return map(output.selected, output.analyzed(inputs.batches(), skims=skims))

    return stack.enter_context(closing(Helper(output.printer).start(analysis)))


def _with_tshark(
    stack: ExitStack, options: Options, inputs: Inputs, output: Output
) -> Iterator[list[Frame]]:
    from devshark.analysis.tshark.copies import single_capture
    from devshark.analysis.tshark.dissectors import WiresharkCatalog, with_wireshark

    assert isinstance(options.catalog, WiresharkCatalog)
    path = stack.enter_context(single_capture(inputs))
    ours = output.analyzed(Inputs([path], options.setup, complain).or_error())
    return stack.enter_context(
        closing(with_wireshark(ours, path, options.catalog.borrowed, options.detail))
    )
