from array import array
from random import Random

from devshark.analysis.diagnosis.statistics import Tally


def test_more_times_than_are_sorted_at_once():
    times = Random(1).sample(range(1, 120_001), 120_000)
    expected = {"min": 1, "p50": 60_000, "p90": 108_000, "p99": 118_800, "max": 120_000}
    assert Tally(times=array("d", times)).percentiles() == expected
