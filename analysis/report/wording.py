"""Parts of the report in words and traces, as both the text and the page show them."""

from collections.abc import Sequence

from .model import Point, ReportedChange, ReportedDevice, ReportedFinding, ReportedSeries

Trace = tuple[str, list[Point]]


def model_of(device: ReportedDevice) -> str:
    if device.assumed_model and not device.model:
        return f"{device.assumed_model} (assumed)"
    return str(device.model or device.protocol)


def identity_of(device: ReportedDevice) -> list[tuple[str, str]]:
    facts = {"firmware": device.firmware, "serial": device.serial, "mac": device.mac}
    return [(name, value) for name, value in facts.items() if value]


def new_value(change: ReportedChange) -> str:
    """With the old one, if that is known and differs."""
    if change.old in (None, change.value) or not change.value:
        return str(change.value)
    return f"{change.old} → {change.value}"


def place_of(finding: ReportedFinding, most: int = 8) -> str:
    """Its device, its frames and their sender."""
    sender = "" if finding.sender in (None, finding.device) else f"sent by {finding.sender}"
    return ", ".join(filter(None, [finding.device, frame_list(finding, most), sender]))


def outcome(change: ReportedChange) -> str:
    accepted = {True: "accepted", False: "refused", None: "not confirmed"}[change.accepted]
    saved = {True: ", saved", False: ", not saved", None: ""}[change.saved]
    return accepted if change.accepted is False else accepted + saved


def frame_list(finding: ReportedFinding, most: int = 8) -> str:
    frames = finding.frames
    if not frames:
        return ""
    numbers = ", ".join(map(str, frames[:most]))
    if len(frames) > most:
        numbers += ", …"
    return f"frames {numbers}" if len(frames) > 1 else f"frame {numbers}"


def traces(series: ReportedSeries) -> list[Trace]:
    """An analog series as it is; a digital one as a trace for each point that is ever on."""
    if not series.bits:
        return [(series.name, series.points)]
    rows = list(zip(series.points, series.unknown_bits, strict=True))
    ever_on = ever_known = 0
    for (_, value, _), unknown in rows:
        if value is not None:
            ever_on, ever_known = ever_on | int(value) & ~unknown, ever_known | ~unknown

    def trace(bit: int) -> list[Point]:
        return [
            (time, None if value is None or unknown >> bit & 1 else int(value) >> bit & 1, frame)
            for (time, value, frame), unknown in rows
        ]

    ever_on &= (1 << len(series.bits)) - 1
    if not (ever_on or any(series.unknown_bits)):
        return [(f"{series.name} (all)", trace(0))]
    shown = ever_on or ever_known
    named = enumerate(series.bits)
    return [(f"{series.name} {name}", trace(bit)) for bit, name in named if shown >> bit & 1]


def known_values(points: Sequence[Point]) -> list[float]:
    return [value for _, value, _ in points if value is not None]


def rounded(value: float) -> str:
    """Four digits, but every digit before the point."""
    return f"{value:.0f}" if abs(value) >= 1000 else f"{value:.4g}"
