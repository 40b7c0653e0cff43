"""The view of the present values, and a serial line on a small screen."""

import pytest

from devshark.tui.panes import shortened
from tests.support import ROOT
from tests.tui.conftest import ui

BUS = ROOT / "samples" / "rs485.pcapng"


async def test_search_moving_types_and_the_frame():
    async with ui(BUS) as driver:
        await driver.press("4")
        await driver.until("65336 (-200)")
        await driver.press("m")
        await driver.until(lambda: "Input register 4" not in driver.text)
        await driver.enter("slash", "unit 1 register 2")
        await driver.until(lambda: "Input register 0" not in driver.text)
        await driver.press("g", "down", "i")
        await driver.until("Input register 2 as other types")
        assert [line.split()[4] for line in driver.text.splitlines() if "ABCD" in line] == ["0.4"]
        await driver.press("enter")
        await driver.until(lambda: driver.number == 116)


async def test_a_value_that_has_just_changed_stands_out():
    async with ui(BUS) as driver:
        await driver.press("4")
        await driver.until("Input register 4")
        signs = {line[2:18].strip(): line[0] for line in driver.text.splitlines()}
        assert (signs["Input register 1"], signs["Input register 4"]) == ("*", " ")


async def test_a_small_screen_has_the_values_the_tags_and_only_the_wires_bytes():
    async with ui(BUS) as driver:
        await driver.until("130=65356 131=65356")
        assert " 0000  01 04 00 00 00 06" in driver.text
        assert 'as in modbus.func_code == "Read input registers"' in driver.text
        await driver.press("e")
        await driver.until("unit 17 read holding 130-132 [no reply]")


@pytest.mark.parametrize("room", range(14, 40))
def test_neither_a_number_nor_a_tag_is_cut(room):
    summary = "unit 17 holding 100=1001 101=65535 [no reply]"
    short = shortened(summary, room)
    assert len(short) <= room and short.endswith("… [no reply]")
    assert set(short.split()) - {"…"} <= set(summary.split()) or room < 19
