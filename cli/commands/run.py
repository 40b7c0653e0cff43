"""analyze run"""

import os
import runpy
import sys

import click

from devshark.analysis.errors import UsageError
from devshark.analysis.protocols.modules import described


@click.command(
    "run",
    short_help="Run a Python script that uses devshark or Scapy.",
    context_settings={"allow_interspersed_args": False},
)
@click.argument("script", type=click.Path(exists=True, dir_okay=False))
@click.argument("arguments", nargs=-1, type=click.UNPROCESSED)
def command(script: str, arguments: tuple[str, ...]) -> None:
    """Run SCRIPT with the Python that devshark is installed in.

    After `pipx install`, your usual Python has neither devshark nor Scapy.

    \b
    Example:
      analyze run make_capture.py
    """
    sys.argv = [script, *arguments]
    sys.path.insert(0, os.path.dirname(os.path.abspath(script)))
    try:
        runpy.run_path(script, run_name="__main__")
    except Exception as error:
        raise UsageError(described(error)) from None
