"""analyze serial"""

import click

from devshark.cli import completion
from devshark.cli.files import show_files
from devshark.cli.options import (
    DECODING,
    LOGS,
    PRINTING,
    SELECTING,
    SERIAL_PROTOCOL,
    TWO_PASS,
    WRITING,
    Options,
    with_options,
)
from devshark.cli.windows import expand_wildcards


@click.command("serial", short_help="Read other tools' serial logs, and raw dumps.")
@click.argument(
    "paths",
    nargs=-1,
    required=True,
    metavar="FILE...",
    callback=expand_wildcards,
    shell_complete=completion.files,
)
@with_options(SERIAL_PROTOCOL, LOGS, SELECTING, DECODING, TWO_PASS, PRINTING, WRITING)
def command(options: Options, paths: tuple[str, ...]) -> None:
    """Read the serial logs that other tools have written.

    The format and the protocol are detected, and the command says which format it has found.
    If each direction has its own file, give both. -w converts the input to a tap log. That also
    works for the serial bytes in a USB or network capture.

    \b
    Examples:
      analyze serial monitor.txt
      analyze serial tx.csv rx.csv -w line.pcapng
      analyze serial packets.hex --protocol mcunet -V
    """
    show_files(options, paths, reads_logs=True)
