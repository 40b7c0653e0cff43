""" "MODBUS over Serial Line" V1.02, section 2.5.2. The LRC is pymodbus's."""

from pymodbus.framer import FramerAscii

from tests.dissectors.manuals import modbus
from tests.dissectors.manuals.table import Example, Pair, Row, Sent


def frame(pdu, unit=17):
    data = bytes([unit]) + pdu
    return b":%s%02X\r\n" % (data.hex().upper().encode(), FramerAscii.compute_LRC(data))


def said(text, unit=17, from_device=False):
    return Sent(frame(bytes.fromhex(text), unit), from_device)


EXAMPLES = [
    *modbus.examples(frame),
    Example(
        "6.2.1",
        Sent(b":1103006B00037E\r\n"),
        [Row("unit_id", 17), Row("lrc", 0x7E), Row("lrc.status", 1, "Good")],
    ),
    Example(
        "6.2.1, with a wrong bit",
        Sent(b":1103006B00037F\r\n"),
        [Row("lrc.status", 0, "Bad, should be 0x7e")],
        after=(said("03 0000 0001"), said("03 02 0001", from_device=True)),
    ),
]
PAIRS = [
    Pair(
        "2.4.1: a reply is from the unit that was asked",
        [said("03 0000 0001"), said("03 02 0001", 18, True), said("83 02", 17, True)],
        [None, None, 1],
    )
]
