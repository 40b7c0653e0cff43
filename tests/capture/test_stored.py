"""Synthetic tap logs in each released form of the format. They are never written again."""

from pathlib import Path

import pytest

from devshark.analysis import read

STORED = Path(__file__).parent / "stored"


@pytest.mark.parametrize(
    ("name", "field", "values"),
    [
        ("mcuap-1", "mcuap.new_password", ["pump123"]),  # both directions on one wire
        ("mcunet-1", "mcunet.command", [14, 14, 15, 15, 0, 0, 0, 0, 1, 1, 6, 6]),  # named protocol
    ],
)
def test_a_stored_tap_log_still_opens(name, field, values):
    messages = list(read(STORED / f"{name}.pcapng"))
    assert [m.get(field) for m in messages if field in m.fields] == values
    assert [m.source for m in messages[:2]] == ["host", "device"]
