"""analyze pcap"""

from collections.abc import Sequence
from itertools import chain

import click

from devshark.capture.files import read_capture
from devshark.capture.records import Batches, CaptureError
from devshark.capture.streams import Progress, Stream

from .console import complain, progress_bar
from .options import DECODING, PRINTING, SELECTING, WRITING, Options, with_options
from .output import Output, refuse_overwriting


@click.command("pcap", short_help="Read capture files.")
@click.argument("paths", nargs=-1, required=True, metavar="FILE...")
@with_options(SELECTING, DECODING, PRINTING, WRITING)
def command(options: Options, paths: tuple[str, ...]) -> None:
    """Read pcap or pcapng files, also gzipped; - is standard input.

    Several files are read as one capture, in the order given.

    \b
    Examples:
      analyze pcap bench.pcapng
      analyze pcap bench.pcapng -Y 'emd820x.command == "SET_PORT"' -V
      analyze pcap bench.pcapng -T fields -e frame.number -e fmod.reg.voltage
      analyze pcap bench.pcapng -Y 'ip.addr == 192.168.0.0/24' -w plant.pcapng
    """
    show_files(options, paths)


def show_files(options: Options, paths: Sequence[str]) -> None:
    prints = options.names_output or not options.output
    refuse_overwriting(paths, options.output)
    output = Output(options, prints)
    errors: list[CaptureError] = []
    with progress_bar(paths, prints) as progress:
        batches = _one_after_another(paths, progress, errors)
        # An input that cannot be opened leaves no output file behind.
        first = next(batches, None)
        if first is not None or not errors:
            output.run(chain([first or []], batches), options.output)
    for error in errors:
        complain(str(error))
    if errors:
        raise click.exceptions.Exit(1)


def _one_after_another(
    paths: Sequence[str], progress: Progress | None, errors: list[CaptureError]
) -> Batches:
    for path in paths:
        try:
            yield from read_capture(Stream(path, progress))
        except CaptureError as error:
            errors.append(error)
