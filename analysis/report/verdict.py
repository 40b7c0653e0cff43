"""The few lines that a report begins with, and its times."""

from datetime import datetime
from typing import Any

from devshark.analysis.text import amount_of

_FIRST_REAL_DATE = 1e8  # a log without dates counts from 0


def clock_time(seconds: float, with_date: bool = False) -> str:
    """In this machine's zone, which it names."""
    try:
        time = datetime.fromtimestamp(seconds).astimezone() if seconds > _FIRST_REAL_DATE else None
    except (ValueError, OverflowError, OSError):
        time = None
    if time is None:
        return "" if with_date else f"{seconds:.3f} s"
    offset = f"{time:%z}"
    zone = "UTC" if offset == "+0000" else f"UTC{offset[:3]}:{offset[3:5]}"
    text = f"{time:%Y-%m-%d %H:%M:%S}" if with_date else f"{time:%H:%M:%S.%f}"[:-3]
    return f"{text} {zone}"


def when_of(finding: dict[str, Any]) -> str:
    """Empty for a finding without frames, and in a log without times."""
    first, last = finding["first_time"], finding["last_time"]
    if not (first or last):
        return ""
    return (
        f"at {clock_time(first)}"
        if first == last
        else f"from {clock_time(first)} to {clock_time(last)}"
    )


def verdict(report: dict[str, Any]) -> list[str]:
    findings, devices = report["findings"], report["devices"]
    errors, warnings, notes = (
        [finding for finding in findings if finding["severity"] == severity]
        for severity in ("error", "warning", "note")
    )
    messages = sum(tally["messages"] for tally in report["statistics"]["protocols"])
    if not messages and not errors:
        first = "No message of a known protocol was found, so this says nothing of any device."
    elif errors or warnings:
        counts = [
            amount_of(len(each), word)
            for each, word in ((errors, "error"), (warnings, "warning"))
            if each
        ]
        names = {finding["device"] for finding in errors + warnings}
        troubled = sum(device["name"] in names for device in devices)
        where = f", on {troubled} of {amount_of(len(devices), 'device')}" if troubled else ""
        first = f"Found {' and '.join(counts)}{where}."
    else:
        seen = f"{amount_of(messages, 'message')} of {amount_of(len(devices), 'device')}"
        first = f"Nothing is wrong in {seen}."
    lines = [first]
    if worst := next(iter(errors + warnings), None):
        place = " ".join(
            filter(None, [worst["device"] and f"on {worst['device']}", when_of(worst)])
        )
        lines.append(f"Start with this: {worst['title']}{place and ', '}{place}.")
    elif notes:
        lines.append(
            f"There {'is' if len(notes) == 1 else 'are'} {amount_of(len(notes), 'note')} below."
        )
    else:
        lines.append("There are no notes either.")
    of_capture = [
        each["title"]
        for each in warnings
        if each["name"].startswith("capture.") and each is not worst
    ]
    if of_capture and messages:
        lines.append(f"The capture itself is not whole: {', '.join(dict.fromkeys(of_capture))}.")
    elif silent := [device["name"] for device in devices if not device["answers"]]:
        more = f" and {len(silent) - 2} more" if silent[2:] else ""
        lines.append(f"No answer was seen from {', '.join(silent[:2])}{more}.")
    return lines
