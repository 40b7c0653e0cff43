"""analyze redact"""

from contextlib import closing

import click

from devshark.analysis.redaction.frames import Redaction
from devshark.capture.writer import CaptureWriter
from devshark.cli.console import complain, progress_bar, tell
from devshark.cli.files import exit_on_errors, inputs_for
from devshark.cli.options import DECODING, LOGS, SERIAL_PROTOCOL, Options, with_options
from devshark.cli.output.pipeline import refuse_overwriting


@click.command("redact", short_help="Overwrite the passwords and keys in a capture.")
@click.argument("source", metavar="IN")
@click.argument("target", metavar="OUT")
@click.option("--force", is_flag=True, help="Overwrite OUT if it exists.")
@with_options(DECODING, SERIAL_PROTOCOL, LOGS)
def command(options: Options, source: str, target: str) -> None:
    """Write IN as pcapng to OUT, with every password and key overwritten and the checksums mended.

    \b
    Example:
      analyze redact bench.pcapng for-the-vendor.pcapng
    """
    refuse_overwriting([source], target)
    inputs = inputs_for(options, [source])
    with progress_bar([source], prints=False) as inputs.progress:
        redaction = Redaction(inputs.batches(), options.setup, complain)
    with closing(redaction.store):
        if not redaction.store.count:
            exit_on_errors(inputs)
        with CaptureWriter(target, options.force) as writer:
            for batch in redaction.records():
                writer.write(batch)
    changed = f"{redaction.changed} of {writer.count} frames changed"
    tell(f"{redaction.known.fields} passwords and keys overwritten; {changed}")
    if redaction.foreign:
        complain(
            f"{redaction.foreign} frames carry other protocols, whose own secrets are still there"
        )
    exit_on_errors(inputs)
