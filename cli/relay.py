"""Run the first pass of a report in a helper process, if that is worth it."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import replace
from typing import NamedTuple

from devshark.analysis.inputs.files import Inputs
from devshark.analysis.limits import Warn
from devshark.analysis.storage.relay import Afterword, Handover, first_pass
from devshark.capture.records import CaptureError
from devshark.dissectors.compiler.needs import Needs

from .files import inputs_for
from .helper_process import Helper
from .options import Options
from .output import shortcuts


class _Job(NamedTuple):
    options: Options
    paths: Sequence[str]
    needs: Needs


class _News(NamedTuple):
    content: Handover | Afterword
    warnings: list[str]
    size: int  # the bytes that were read for it
    errors: list[CaptureError]  # all those of the inputs so far
    unread: list[str]


def is_worth_a_relay(options: Options, paths: Sequence[str]) -> bool:
    is_long = shortcuts.are_long_files(paths)
    return "relay" in options.setup.shortcuts and shortcuts.cores() > 1 and is_long


def handovers(
    stack: ExitStack, options: Options, inputs: Inputs, needs: Needs, warn: Warn
) -> Iterator[Handover | Afterword]:
    """The helper reads the files, and `inputs` gets its progress and its errors."""
    job = _Job(replace(options), inputs.paths, needs)  # a copy has loaded no protocols
    helper = Helper(stack, "relay", _work, job)
    while True:
        news = helper.next()
        for warning in news.warnings:
            warn(warning)
        if inputs.progress:
            inputs.progress(news.size)
        inputs.errors, inputs.unread = news.errors, news.unread
        yield news.content


def _work(job: _Job) -> Iterator[_News]:
    warnings: list[str] = []
    sizes: list[int] = []
    inputs = inputs_for(job.options, job.paths)
    inputs.warn = inputs.tell = warnings.append
    inputs.progress = sizes.append
    for content in first_pass(inputs.batches(), job.options.setup, job.needs, warnings.append):
        yield _News(content, warnings, sum(sizes), inputs.errors, inputs.unread)
        warnings.clear()
        sizes.clear()
