"""analyze report"""

import shutil
import sys
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from pathlib import Path

import click
import orjson

from devshark.analysis.diagnosis.diagnosis import Diagnosis
from devshark.analysis.errors import UsageError
from devshark.analysis.filters.secrets import repeatable
from devshark.analysis.frame import Frame
from devshark.analysis.report import sections
from devshark.analysis.report.model import Report
from devshark.analysis.run import Analysis
from devshark.analysis.storage.relay import take_over
from devshark.analysis.text import printable
from devshark.capture.outputs import save_file
from devshark.cli import completion
from devshark.cli.console import complain, progress_bar, tell
from devshark.cli.files import exit_on_errors, inputs_for, spare_old_output
from devshark.cli.options import DECODING, FILTERING, LOGS, SERIAL_PROTOCOL, Options, with_options
from devshark.cli.output.pipeline import refuse_overwriting
from devshark.cli.relay import handovers, is_worth_a_relay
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
_BY_SUFFIX = {
    ".html": "html",
    ".htm": "html",
    ".json": "json",
    **dict.fromkeys(("", ".txt", ".text", ".log"), "text"),
}
_OF_OTHER_PROGRAMS = (".pdf", ".doc", ".docx", ".odt", ".xls", ".xlsx", ".csv", ".xml", ".png")
_SEVERITIES = [severity.name.lower() for severity in Severity]


@click.command("report", short_help="Summarize what is wrong with the devices in a capture.")
@click.argument(
    "paths",
    nargs=-1,
    required=True,
    metavar="FILE...",
    callback=expand_wildcards,
    shell_complete=completion.files,
)
@click.option(
    "-T",
    "--format",
    "kind",
    type=click.Choice(("text", "json", "html")),
    help="The format. Without this, the ending of OUT decides, or else it is text.",
)
@click.option(
    "-o",
    "--output",
    "out",
    metavar="OUT",
    help="Write to a file, whose name ends in .html, .json or .txt.",
    shell_complete=completion.files,
)
@click.option(
    "--fail-on",
    type=click.Choice(_SEVERITIES, case_sensitive=False),
    help=f"Exit with status {FOUND} if a finding is at least this severe. "
    "A health that is unknown counts as a warning.",
)
@click.option(
    "--save-tables",
    metavar="FOLDER",
    help="Save each table that was loaded into a device as FOLDER/ID.bin.",
)
@click.option("--force", is_flag=True, help="Overwrite files that exist.")
@with_options(FILTERING, DECODING, SERIAL_PROTOCOL, LOGS)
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
      analyze report bench.pcapng -Y "ip.addr == 192.168.0.100"
      analyze report rig.pcapng --fail-on warning
    """
    out = None if out == "-" else out
    kind = _kind_of(out, kind)
    refuse_overwriting(paths, out)
    inputs, selection = inputs_for(options, paths), options.filter
    options.refuse_tshark(
        "write its frames to a file with `analyze pcap -Y … -w`, and report on that"
    )
    with Analysis.of(inputs, options.setup, complain) as analysis, ExitStack() as stack:
        with progress_bar(paths, prints=False) as inputs.progress:
            loading = None
            if is_worth_a_relay(options, paths):
                loading = take_over(handovers(stack, options, inputs), analysis.store)
            report = analysis.read_report(selection, loading)
        if not analysis.store.count:
            exit_on_errors(inputs)
        report.capture.filter = repeatable(options.display_filter, options.catalog)
        frame_at = partial(analysis.store.frame, needs=Needs())
        is_on_terminal = sys.stdout.isatty() and not out
        text = _render(report, kind, options.is_colored and not out, is_on_terminal, frame_at)
        diagnosis = analysis.diagnosis()
    if out:
        spare_old_output(inputs, out)
        save_file(out, text.encode(), options.force)
    elif kind == "text":
        sys.stdout.write(text)
    else:
        sys.stdout.buffer.write(text.encode())
    if save_tables:
        _save_tables(diagnosis, Path(save_tables), options.force)
    exit_on_errors(inputs)
    severities = [Severity[finding.severity.upper()] for finding in report.findings]
    severities += [Severity.WARNING] if report.health == "unknown" else []
    if fail_on and any(severity >= Severity[fail_on.upper()] for severity in severities):
        raise click.exceptions.Exit(FOUND)


def _kind_of(out: str | None, chosen: str | None) -> str:
    suffix = Path(out or "").suffix.lower()
    if suffix in _OF_OTHER_PROGRAMS or not (chosen or suffix in _BY_SUFFIX):
        hint = "; for a PDF, print the HTML page" if suffix == ".pdf" else ""
        raise UsageError(
            f"a report cannot be a {suffix} file: end its name in .html, .json or .txt{hint}"
        )
    return chosen or _BY_SUFFIX[suffix]


def _render(
    report: Report,
    kind: str,
    is_colored: bool,
    is_on_terminal: bool,
    frame_at: Callable[[int], Frame | None],
) -> str:
    if kind == "json":
        return orjson.dumps(report).decode() + "\n"
    if kind == "html":
        from devshark.analysis.report.page import html_page

        return html_page(report, frame_at)
    columns, height = shutil.get_terminal_size((100, 24))
    width = min(columns, 110)
    every = list(sections.overview(report, width))
    for title, section in sections.SECTIONS.items():
        every += [
            sections.TextLine([]),
            sections.TextLine([(title.upper(), "title")]),
            *section(report, width),
        ]
    if is_on_terminal and len(every) > height and report.findings:
        every += sections.reminder(report, width)

    def paint(text: str, look: str) -> str:
        return (
            f"\x1b[{_COLORS[look]}m{printable(text)}\x1b[0m"
            if is_colored and look
            else printable(text)
        )

    return "".join("".join(paint(*span) for span in line.spans).rstrip() + "\n" for line in every)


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
        save_file(path, table.data, force)
        tell(f"Saved {path}")
