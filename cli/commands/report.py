"""analyze report"""

import os
import shutil
import sys
from pathlib import Path

import click
import orjson

from devshark.analysis.diagnosis.diagnosis import Diagnosis
from devshark.analysis.report import lines
from devshark.analysis.report.data import Data, report_data
from devshark.analysis.storage.store import two_passes
from devshark.analysis.text import printable
from devshark.capture.records import CaptureError
from devshark.cli.console import complain, progress_bar, tell
from devshark.cli.files import exit_on_errors, inputs_for
from devshark.cli.options import DECODING, LOGS, SERIAL_PROTOCOL, Options, with_options
from devshark.cli.output.pipeline import refuse_overwriting
from devshark.cli.windows import expand_wildcards
from devshark.dissectors.compiler.needs import Needs
from devshark.dissectors.runtime.definitions import Severity

FOUND = 3  # the status of --fail-on
_COLORS = {
    "title": "1",
    "dim": "2",
    "hue0": "36",
    "hue1": "32",
    "note": "34",
    "warning": "33",
    "error": "1;31",
}
_BY_SUFFIX = {".html": "html", ".htm": "html", ".json": "json"}
_SEVERITIES = [severity.name.lower() for severity in Severity]


@click.command("report", short_help="Summarize what is wrong with the devices in a capture.")
@click.argument("paths", nargs=-1, required=True, metavar="FILE...", callback=expand_wildcards)
@click.option(
    "-T",
    "--format",
    "kind",
    type=click.Choice(("text", "json", "html")),
    help="The default follows OUT's ending, or is text.",
)
@click.option("-o", "--output", "out", metavar="OUT", help="Write to a file.")
@click.option(
    "--fail-on",
    type=click.Choice(_SEVERITIES, case_sensitive=False),
    help=f"Exit with {FOUND} on a finding this severe.",
)
@click.option(
    "--save-tables", metavar="FOLDER", help="Save each MCUap property table as FOLDER/ID.bin."
)
@click.option("--force", is_flag=True, help="Overwrite files that exist.")
@with_options(DECODING, SERIAL_PROTOCOL, LOGS)
def command(
    options: Options,
    paths: tuple[str, ...],
    kind: str | None,
    out: str | None,
    fail_on: str | None,
    save_tables: str | None,
) -> None:
    """Report the findings, the devices and the statistics of captures or serial logs.

    \b
    Examples:
      analyze report bench.pcapng
      analyze report bench.pcapng -o report.html
      analyze report rig.pcapng --fail-on warning
    """
    out = None if out == "-" else out
    refuse_overwriting(paths, out)
    inputs = inputs_for(options, paths)
    diagnosis = Diagnosis(", ".join(map(os.path.basename, paths)), options.setup, complain)
    with progress_bar(paths, prints=False) as inputs.progress:
        for frames in two_passes(inputs.batches(), options.setup, Needs(), complain):
            diagnosis.add(frames)
    if not diagnosis.traffic.count:
        exit_on_errors(inputs)
    kind = kind or _BY_SUFFIX.get(Path(out or "").suffix.lower(), "text")
    text = _render(report_data(diagnosis.finish()), kind, options.is_colored and not out)
    if out:
        _save(Path(out), text.encode(), options.force)
    elif kind == "text":
        sys.stdout.write(text)
    else:
        sys.stdout.buffer.write(text.encode())
    if save_tables:
        _save_tables(diagnosis, Path(save_tables), options.force)
    exit_on_errors(inputs)
    if fail_on and any(found.severity >= Severity[fail_on.upper()] for found in diagnosis.findings):
        raise click.exceptions.Exit(FOUND)


def _render(report: Data, kind: str, is_colored: bool) -> str:
    report["capture"]["name"] = printable(report["capture"]["name"])
    if kind == "json":
        return orjson.dumps(report).decode() + "\n"
    if kind == "html":
        from devshark.analysis.report.page import html_page

        return html_page(report)
    width = min(shutil.get_terminal_size((100, 24)).columns, 110)
    every = list(lines.overview(report))
    for title, section in lines.SECTIONS.items():
        every += [
            lines.TextLine([]),
            lines.TextLine([(title.upper(), "title")]),
            *section(report, width),
        ]

    def paint(text: str, look: str) -> str:
        return (
            f"\x1b[{_COLORS[look]}m{printable(text)}\x1b[0m"
            if is_colored and look
            else printable(text)
        )

    return "".join("".join(paint(*span) for span in line.spans).rstrip() + "\n" for line in every)


def _save(path: Path, data: bytes, force: bool) -> None:
    if path.is_file() and not force:
        raise CaptureError(f"{path}: the file exists; add --force to overwrite it")
    path.write_bytes(data)


def _save_tables(diagnosis: Diagnosis, folder: Path, force: bool) -> None:
    tables = {
        device.name: device.table
        for device in diagnosis.devices
        if device.table and device.table.pieces
    }
    if not tables:
        complain("the capture holds no property table")
    for name, table in tables.items():
        folder.mkdir(parents=True, exist_ok=True)
        path = folder / f"{name}{'' if table.is_finished and not table.holes else '.partial'}.bin"
        _save(path, table.data, force)
        tell(f"Saved {path}")
