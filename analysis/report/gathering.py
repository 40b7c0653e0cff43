"""Gather the report from a finished diagnosis."""

from collections.abc import Callable, Sequence

from devshark.analysis.diagnosis.diagnosis import Diagnosis
from devshark.analysis.diagnosis.exchanges import Outcome
from devshark.analysis.diagnosis.occurrences import Occurrences
from devshark.analysis.diagnosis.statistics import Tally
from devshark.analysis.diagnosis.watching.model import Change, Device, LoadedTable
from devshark.analysis.diagnosis.watching.series import Series
from devshark.analysis.frame import Frame
from devshark.analysis.text import printable
from devshark.capture.notices import InputNotice

from .model import (
    Report,
    ReportedBooks,
    ReportedCapture,
    ReportedChange,
    ReportedDevice,
    ReportedFact,
    ReportedFinding,
    ReportedSeries,
    ReportedStatistics,
    ReportedTable,
    ReportedTally,
    ReportedTraffic,
)
from .verdict import verdict

FrameAt = Callable[[int], Frame | None]


def report_of(
    diagnosis: Diagnosis,
    frame_at: FrameAt = lambda _: None,
    name: str = "",
    notices: Sequence[InputNotice] = (),
) -> Report:
    """`frame_at` gives the times of the findings."""
    traffic = diagnosis.traffic
    start, duration = traffic.start / 10**9, (traffic.end - traffic.start) / 10**9
    report = Report(
        health="unknown",
        verdict=[],
        books=_books(diagnosis),
        capture=ReportedCapture(
            printable(name), None, traffic.count, traffic.size, start, duration
        ),
        notices=[InputNotice(notice.kind, printable(notice.text)) for notice in notices],
        findings=[_finding(found, frame_at) for found in diagnosis.findings],
        devices=[_device(device, traffic.start) for device in diagnosis.devices],
        statistics=_statistics(diagnosis),
    )
    report.health, report.verdict = verdict(
        report, diagnosis.books.doubts, diagnosis.books.lines.first_unexplained
    )
    return report


def _books(diagnosis: Diagnosis) -> ReportedBooks:
    books = diagnosis.books
    return ReportedBooks(
        requests=books.outcomes.total(),
        **{outcome.value: books.outcomes[outcome] for outcome in Outcome},
        extra_replies=books.extra_replies,
        unasked_replies=books.unasked_replies,
        unexplained_bytes=books.lines.unexplained,
    )


def _statistics(diagnosis: Diagnosis) -> ReportedStatistics:
    traffic = diagnosis.traffic
    protocols, conversations, commands = (
        [_tally(*names, tally) for names, tally in diagnosis.statistics.by(place).items()]
        for place in range(3)
    )
    frames, problems = (
        [counts[bucket] for bucket in traffic.buckets]
        for counts in (traffic.frames, traffic.problems)
    )
    over_time = ReportedTraffic(traffic.step / 10**9, frames, problems)
    return ReportedStatistics(protocols, conversations, commands, over_time)


def _finding(found: Occurrences, frame_at: FrameAt) -> ReportedFinding:
    first, last = (
        frame_at(number) if number else None for number in (found.first_frame, found.last_frame)
    )
    title, detail = found.finding.title, found.detail
    doubts = [each.text for each in found.explanations if each.is_doubt]
    causes = [each.text for each in found.explanations if not each.is_doubt]
    detail = "; ".join(filter(None, [detail, *causes]))
    if doubts:
        title += ", in doubt"
        detail = f"{detail}. This is in doubt, because {' and '.join(doubts)}".lstrip(". ")
    return ReportedFinding(
        name=found.name,
        severity=found.severity.name.lower(),
        title=title,
        device=found.device,
        sender=found.sender or None,
        count=found.count,
        frames=found.frames,
        first_time=first.time / 10**9 if first else None,
        last_time=last.time / 10**9 if last else None,
        detail=detail,
        advice=found.finding.advice,
        explained_by=[each.name for each in found.explanations if each.name],
    )


def _device(device: Device, start: int) -> ReportedDevice:
    identity = {name: fact.value for name, fact in device.identity.items()}
    return ReportedDevice(
        protocol=device.protocol,
        protocols=[device.protocol, *device.other_protocols],
        name=device.title,
        model=identity.get("model"),
        firmware=identity.get("firmware"),
        serial=identity.get("serial"),
        mac=identity.get("mac"),
        assumed_model=device.assumed_model or None,
        addresses=list(device.addresses),
        answers=device.answers,
        messages=device.messages,
        first_frame=device.first_frame,
        configuration={name: ReportedFact(*fact) for name, fact in device.configuration.items()},
        change_count=device.change_count,
        changes=[_change(change, start) for change in device.changes],
        series=[_series(series, start) for series in device.series.values()],
        property_table=_table(device.table) if device.table else None,
    )


def _change(change: Change, start: int) -> ReportedChange:
    reported = ReportedChange(**vars(change))
    reported.time = (change.time - start) / 10**9
    return reported


def _table(table: LoadedTable) -> ReportedTable:
    return ReportedTable(table.title, table.frame, len(table.data), table.is_finished, table.holes)


def _series(series: Series, start: int) -> ReportedSeries:
    samples = series.all_points()
    points = [((time - start) / 10**9, value, frame) for time, value, frame, _ in samples]
    unknown_bits = [one.unknown_bits for one in samples if series.bits]
    return ReportedSeries(series.name, series.unit, series.bits, points, unknown_bits)


def _tally(protocol: str, name: str, tally: Tally) -> ReportedTally:
    counts = {key: value for key, value in vars(tally).items() if key != "times"}
    return ReportedTally(protocol, name, **counts, response_time=tally.percentiles() or None)
