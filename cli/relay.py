"""Run the first pass of a report in a helper process, if that is worth it."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import replace
from typing import NamedTuple

from devshark.analysis.inputs.files import Inputs
from devshark.analysis.storage.relay import Afterword, Handover, first_pass
from devshark.capture.notices import InputNotice
from devshark.capture.records import CaptureError
from devshark.dissectors.compiler.needs import Needs

from .files import inputs_for
from .helper_process import Helper
from .options import Options
from .output import shortcuts


class _Job(NamedTuple):
    options: Options
    paths: Sequence[str]


class _News(NamedTuple):
    content: Handover | Afterword
    warnings: list[InputNotice]
    size: int  # the bytes that were read for it
    errors: list[CaptureError]  # all those of the inputs so far
    unread: list[str]
    told: list[str]


def is_worth_a_relay(options: Options, paths: Sequence[str]) -> bool:
    is_long = shortcuts.are_long_files(paths)
    return "relay" in options.setup.shortcuts and shortcuts.cores() > 1 and is_long


def handovers(stack: ExitStack, options: Options, inputs: Inputs) -> Iterator[Handover | Afterword]:
    """The helper reads the files, and `inputs` gets its notices, its progress and its errors."""
    job = _Job(replace(options), inputs.paths)  # a copy has loaded no protocols
    helper = Helper(stack, "relay", _work, job)
    while True:
        news = helper.next()
        for warning in news.warnings:
            inputs.warn(warning)
        for line in news.told:
            inputs.tell(line)
        if inputs.progress:
            inputs.progress(news.size)
        inputs.errors[:], inputs.unread = news.errors, news.unread
        yield news.content


def _work(job: _Job) -> Iterator[_News]:
    warnings: list[InputNotice] = []
    sizes: list[int] = []
    inputs = inputs_for(job.options, job.paths)
    told: list[str] = []
    inputs.warn, inputs.tell, inputs.progress = warnings.append, told.append, sizes.append
    needs = Needs(job.options.filter.names if job.options.filter else frozenset())
    for content in first_pass(inputs.batches(), job.options.setup, needs, warnings.append):
        yield _News(content, warnings, sum(sizes), inputs.errors, inputs.unread, told)
        for news in (warnings, sizes, told):
            news.clear()
