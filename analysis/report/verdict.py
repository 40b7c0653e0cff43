"""The two or three sentences that a report begins with."""

from typing import Any

from devshark.analysis.text import amount_of

from .times import when_of


def verdict(report: dict[str, Any]) -> list[str]:
    problems = [finding for finding in report["findings"] if finding["severity"] != "note"]
    messages = sum(tally["messages"] for tally in report["statistics"]["protocols"])
    sentences = [_outcome(report, problems, messages), _next_step(report, problems)]
    caveat = _caveat(report, problems, messages)
    return [*sentences, caveat] if caveat else sentences


def _outcome(report: dict[str, Any], problems: list[dict[str, Any]], messages: int) -> str:
    errors = sum(finding["severity"] == "error" for finding in problems)
    devices = amount_of(len(report["devices"]), "device")
    if not messages and not errors:
        return "No message of a known protocol was found, so this report cannot judge any device."
    if not problems:
        return f"Nothing is wrong in {amount_of(messages, 'message')} of {devices}."
    counts = {"error": errors, "warning": len(problems) - errors}
    found = " and ".join(amount_of(count, word) for word, count in counts.items() if count)
    names = {finding["device"] for finding in problems}
    troubled = sum(device["name"] in names for device in report["devices"])
    if not troubled:
        return f"Found {found}."
    share = f"{troubled} of " if troubled < len(report["devices"]) else ""
    return f"Found {found}, on {share}{devices}."


def _next_step(report: dict[str, Any], problems: list[dict[str, Any]]) -> str:
    if problems:
        worst = problems[0]
        device = worst["device"] and f"on {worst['device']}"
        parts = [worst["title"], device, when_of(worst, report["capture"])]
        return f"The first {worst['severity']}: {', '.join(filter(None, parts))}."
    if notes := len(report["findings"]):
        return f"There {'is' if notes == 1 else 'are'} {amount_of(notes, 'note')} below."
    return "There are no notes either."


def _caveat(report: dict[str, Any], problems: list[dict[str, Any]], messages: int) -> str:
    """What limits the worth of the rest."""
    of_capture = [each["title"] for each in problems[1:] if each["name"].startswith("capture.")]
    if of_capture and messages:
        return f"The capture itself has faults: {', '.join(dict.fromkeys(of_capture))}."
    if silent := [device["name"] for device in report["devices"] if not device["answers"]]:
        more = f" and {len(silent) - 2} more" if len(silent) > 2 else ""
        return f"No answer was seen from {', '.join(silent[:2])}{more}."
    return ""
