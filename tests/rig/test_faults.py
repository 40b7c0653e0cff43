"""Healthy traffic is ok. Faulty traffic is never ok, and never gets a wrong cause."""

from random import Random

import pytest

from tests.rig.faults import FAULTS, WHEN, try_fault
from tests.rig.table import table
from tests.rig.traffic import SETTINGS, chunked, may_be_chunked, report_of, timeline, turns_of
from tests.support import ROOT

every_setting = pytest.mark.parametrize(("prefix", "carrier"), SETTINGS)


@every_setting
def test_healthy_traffic_is_ok_whatever_its_timing_and_chunking(prefix, carrier):
    for seed in range(8):
        random = Random(seed)
        events = timeline(turns_of(prefix, random), pause=[0, 0.001, 0.05, 12][seed // 2])
        if seed % 2 and may_be_chunked(prefix, carrier):
            events = list(chunked(events, carrier, random))
        report = report_of(prefix, carrier, events)
        assert (report.health, report.problems) == ("ok", []), (seed, report.verdict)
        assert report.books.requests == report.books.answered == 12


@every_setting
def test_what_the_ends_of_a_capture_cut_off_does_not_count(prefix, carrier):
    random = Random(1)
    events = timeline(turns_of(prefix, random), pause=0.05)
    assert report_of(prefix, carrier, events[1:-1]).health == "ok"
    if "wire" in carrier and may_be_chunked(prefix, carrier):
        first, *middle, last = events[1:]
        cut = [first._replace(data=first.data[3:]), *middle, last._replace(data=last.data[:4])]
        assert report_of(prefix, carrier, cut).health == "ok"


@every_setting
def test_faulty_traffic_is_never_ok_and_gets_no_wrong_cause(prefix, carrier):
    for name, fault in FAULTS.items():
        for when in WHEN if fault.applies(prefix, carrier) else ():
            result = try_fault(prefix, carrier, name, when)
            assert result.health != "ok" and not result.wrong, (name, when, result)


def test_the_docs_have_todays_table():
    assert table() in (ROOT / "docs" / "causes.md").read_text(encoding="utf-8")
