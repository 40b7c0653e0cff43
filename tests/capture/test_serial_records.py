"""See "Tap log" in docs/serial.md."""

import pytest

from devshark.capture.records import Interface
from devshark.capture.serial_records import DATA_LOST, LineInfo, serial_record


def test_the_header():
    time = 0x01020304 * 10**9 + 0x050607 * 1000 + 999
    record = serial_record(Interface(250), time, DATA_LOST, b"\xaa", lines=0x21)
    assert record[:3] == (time, bytes.fromhex("01020304 00050607 05 21 0000 aa"), 13)


@pytest.mark.parametrize(
    ("info", "description"),
    [
        (LineInfo("9600 8N1"), "9600 8N1"),
        (LineInfo("8N1", True, "mcuap"), "8N1, both directions on one wire, protocol mcuap"),
    ],
)
def test_the_description(info, description):
    assert info.interface("COM1").description == description
    assert LineInfo.of(Interface(250, "COM1", description)) == info
