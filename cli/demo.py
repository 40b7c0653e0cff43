"""analyze demo"""

from importlib.resources import as_file, files

import click

from .options import DECODING, PRINTING, SELECTING, WRITING, Options, with_options
from .pcap import show_files


@click.command("demo", short_help="Open a synthetic sample.")
@with_options(SELECTING, DECODING, PRINTING, WRITING)
def command(options: Options) -> None:
    """Open a synthetic bench session with a few faults in it.

    \b
    Examples:
      analyze demo
      analyze demo -Y '_ws.expert.severity >= "Warning"'
      analyze demo -w bench.pcapng
    """
    with as_file(files("devshark.samples") / "bench.pcapng") as path:
        show_files(options, [str(path)])
