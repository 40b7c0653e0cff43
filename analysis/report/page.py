"""The report as one HTML page that needs nothing else: no script, no font, no image."""

from collections.abc import Sequence
from importlib.resources import files

import jinja2

from devshark.analysis.text import local_time, printable

from .data import Data, Point, known_values, model_of, new_value, outcome, place_of, rounded, traces

WIDTH = 600


def _steps(
    points: Sequence[Point],
    duration: float,
    low: float,
    high: float,
    height: int,
) -> str:
    """An SVG path in which each value holds until the next. It has a gap where that is unknown."""
    path, is_drawing = "", False
    for at, (time, value, _) in enumerate(points):
        x = WIDTH * (time / duration if duration else at / len(points))
        path += f"H{x:.1f}" if is_drawing else ""
        if value is not None:
            y = 2 + (height - 4) * ((high - value) / (high - low) if high > low else 0.5)
            path += f"V{y:.1f}" if is_drawing else f"M{x:.1f} {y:.1f}"
        is_drawing = value is not None
    return f"{path}H{WIDTH}" if is_drawing else path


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
    helpers = {
        f.__name__: f
        for f in (known_values, model_of, new_value, outcome, place_of, rounded, traces)
    }
    return template.render(**report, **helpers, steps=_steps, started=started, width=WIDTH)
