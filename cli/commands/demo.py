"""analyze demo"""

from importlib.resources import as_file, files

import click

from devshark.cli.files import show_files
from devshark.cli.options import (
    DECODING,
    PRINTING,
    SELECTING,
    TWO_PASS,
    WRITING,
    Options,
    with_options,
)

SAMPLES = ("bench", "eztcp", "mcuap", "mcunet", "rs485", "garbage")


@click.command("demo", short_help="Open a synthetic sample.")
@click.argument("sample", type=click.Choice(SAMPLES), default="bench")
@with_options(SELECTING, DECODING, TWO_PASS, PRINTING, WRITING)
def command(options: Options, sample: str) -> None:
    """Open a synthetic session with a few faults in it.

    bench has the network protocols, and the others are serial lines. garbage is a line that was
    tapped at the wrong baud rate. rs485 is a Modbus bus, and comes with its register map.

    \b
    Examples:
      analyze demo
      analyze demo mcuap -Y "_ws.expert.severity >= Warning"
      analyze demo -w bench.pcapng
    """
    if sample == "rs485" and not options.maps:
        options.maps = (str(files("devshark.samples") / "rs485.csv"),)
    with as_file(files("devshark.samples") / f"{sample}.pcapng") as path:
        show_files(options, [str(path)], reads_logs=False)
