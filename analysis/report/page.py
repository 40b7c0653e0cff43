"""The report as one HTML page that needs nothing else: no script, no font, no image."""

from collections.abc import Sequence
from importlib.resources import files

import jinja2

from devshark.analysis.text import local_time, printable

from .data import Data, frame_list, outcome, traces

WIDTH = 600


def _steps(
    points: Sequence[tuple[float, float, int]],
    duration: float,
    low: float,
    high: float,
    height: int,
) -> str:
    """An SVG path in which each value holds until the next."""
    path = ""
    for at, (time, value, _) in enumerate(points):
        x = WIDTH * (time / duration if duration else at / len(points))
        y = 2 + (height - 4) * ((high - value) / (high - low) if high > low else 0.5)
        path += f"H{x:.1f}V{y:.1f}" if path else f"M{x:.1f} {y:.1f}"
    return f"{path}H{WIDTH}"


def html_page(report: Data) -> str:
    environment = jinja2.Environment(
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
        undefined=jinja2.StrictUndefined,
        finalize=lambda value: printable(value) if isinstance(value, str) else value,
    )
    template = environment.from_string(
        (files(__package__) / "page.html").read_text(encoding="utf-8")
    )
    start = report["capture"]["start"]
    started = local_time(int(start * 1e9))[:19] if start > 1e8 else ""
    helpers = {"steps": _steps, "traces": traces, "outcome": outcome, "frame_list": frame_list}
    return template.render(**report, **helpers, started=started, width=WIDTH)
