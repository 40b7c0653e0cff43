"""The report as plain data: the JSON output, from which the text, the page and the UI are made."""

from collections.abc import Callable, Sequence
from typing import Any

from devshark.analysis.diagnosis.diagnosis import Diagnosis
from devshark.analysis.diagnosis.occurrences import Occurrences
from devshark.analysis.diagnosis.statistics import Tally
from devshark.analysis.diagnosis.watching.model import Device, Fact
from devshark.analysis.diagnosis.watching.series import Series
from devshark.analysis.frame import Frame

from .verdict import verdict

Data = dict[str, Any]
Point = tuple[float, float | None, int]  # the time, the value if it is known, and the frame
Trace = tuple[str, list[Point]]


def report_data(
    diagnosis: Diagnosis, frame_at: Callable[[int], Frame | None] = lambda _: None
) -> Data:
    """`frame_at` gives the times of the findings. The caller fills in the capture's name."""
    traffic, statistics = diagnosis.traffic, diagnosis.statistics
    groups = {"protocols": 0, "conversations": 1, "commands": 2}
    report: Data = {
        "verdict": [],
        "capture": {
            "name": "",
            "filter": None,
            "frames": traffic.count,
            "bytes": traffic.size,
            "start": traffic.start / 10**9,
            "duration": (traffic.end - traffic.start) / 10**9,
        },
        "findings": [_finding(found, frame_at) for found in diagnosis.findings],
        "devices": [_device(device, traffic.start) for device in diagnosis.devices],
        "statistics": {
            **{
                group: [_tally(*names, tally) for names, tally in statistics.by(place).items()]
                for group, place in groups.items()
            },
            "traffic": {
                "step": traffic.step / 10**9,
                "frames": [traffic.frames[bucket] for bucket in traffic.buckets],
                "problems": [traffic.problems[bucket] for bucket in traffic.buckets],
            },
        },
    }
    return report | {"verdict": verdict(report)}


def _finding(found: Occurrences, frame_at: Callable[[int], Frame | None]) -> Data:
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
    return {
        "name": found.name,
        "severity": found.severity.name.lower(),
        "title": title,
        "device": found.device,
        "sender": found.sender or None,
        "count": found.count,
        "frames": found.frames,
        "first_time": first.time / 10**9 if first else None,
        "last_time": last.time / 10**9 if last else None,
        "detail": detail,
        "advice": found.finding.advice,
        "explained_by": [each.name for each in found.explanations],
    }


def _device(device: Device, start: int) -> Data:
    identity = {name: device.identity.get(name) for name in ("model", "firmware", "serial", "mac")}
    table = device.table
    return {
        "protocol": device.protocol,
        "protocols": [device.protocol, *device.other_protocols],
        "name": device.title,
        **{name: fact and fact.value for name, fact in identity.items()},
        "assumed_model": device.assumed_model or None,
        "addresses": list(device.addresses),
        "answers": device.answers,
        "messages": device.messages,
        "first_frame": device.first_frame,
        "configuration": {name: Fact._asdict(fact) for name, fact in device.configuration.items()},
        "change_count": device.change_count,
        "changes": [
            {**vars(change), "time": (change.time - start) / 10**9} for change in device.changes
        ],
        "series": [_series(series, start) for series in device.series.values()],
        "property_table": table
        and {
            "frame": table.frame,
            "size": len(table.data),
            "finished": table.is_finished,
            "holes": table.holes,
        },
    }


def _series(series: Series, start: int) -> Data:
    samples = series.all_points()
    return {
        "name": series.name,
        "unit": series.unit,
        "bits": series.bits,
        "points": [((time - start) / 10**9, value, frame) for time, value, frame, _ in samples],
        "unknown_bits": [one.unknown_bits for one in samples] if series.bits else [],
    }


def _tally(protocol: str, name: str, tally: Tally) -> Data:
    counts = {key: value for key, value in vars(tally).items() if key != "times"}
    return {
        "protocol": protocol,
        "name": name,
        **counts,
        "response_time": tally.percentiles() or None,
    }


def model_of(device: Data) -> str:
    if device["assumed_model"] and not device["model"]:
        return f"{device['assumed_model']} (assumed)"
    return str(device["model"] or device["protocol"])


def new_value(change: Data) -> str:
    """With the old one, if that is known and differs."""
    if change["old"] in (None, change["value"]) or not change["value"]:
        return str(change["value"])
    return f"{change['old']} → {change['value']}"


def place_of(finding: Data, most: int = 8) -> str:
    """Its device, its frames and their sender."""
    sender = (
        "" if finding["sender"] in (None, finding["device"]) else f"sent by {finding['sender']}"
    )
    return ", ".join(filter(None, [finding["device"], frame_list(finding, most), sender]))


def outcome(change: Data) -> str:
    accepted = {True: "accepted", False: "refused", None: "not confirmed"}[change["accepted"]]
    saved = {True: ", saved", False: ", not saved", None: ""}[change["saved"]]
    return accepted if change["accepted"] is False else accepted + saved


def frame_list(finding: Data, most: int = 8) -> str:
    frames = finding["frames"]
    if not frames:
        return ""
    numbers = ", ".join(map(str, frames[:most]))
    if len(frames) > most:
        numbers += ", …"
    return f"frames {numbers}" if len(frames) > 1 else f"frame {numbers}"


def traces(series: Data) -> list[Trace]:
    """An analog series as it is; a digital one as a trace for each point that is ever on."""
    if not series["bits"]:
        return [(series["name"], series["points"])]
    rows = list(zip(series["points"], series["unknown_bits"], strict=True))
    ever_on = ever_known = 0
    for (_, value, _), unknown in rows:
        if value is not None:
            ever_on, ever_known = ever_on | value & ~unknown, ever_known | ~unknown

    def trace(bit: int) -> list[Point]:
        return [
            (time, None if value is None or unknown >> bit & 1 else value >> bit & 1, frame)
            for (time, value, frame), unknown in rows
        ]

    ever_on &= (1 << len(series["bits"])) - 1
    if not (ever_on or any(series["unknown_bits"])):
        return [(f"{series['name']} (all)", trace(0))]
    shown = ever_on or ever_known
    named = enumerate(series["bits"])
    return [(f"{series['name']} {name}", trace(bit)) for bit, name in named if shown >> bit & 1]


def known_values(points: Sequence[Point]) -> list[float]:
    return [value for _, value, _ in points if value is not None]


def rounded(value: float) -> str:
    """Four digits, but every digit before the point."""
    return f"{value:.0f}" if abs(value) >= 1000 else f"{value:.4g}"
