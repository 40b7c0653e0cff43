""" "MODBUS over Serial Line" V1.02, section 2.5.1. The CRC is crccheck's."""

from crccheck.crc import Crc16Modbus

from tests.dissectors.manuals import modbus
from tests.dissectors.manuals.table import Example, Pair, Row, Sent


def frame(pdu, unit=17):
    data = bytes([unit]) + pdu
    return data + Crc16Modbus.calc(data).to_bytes(2, "little")


def said(text, unit=17, from_device=False):
    return Sent(frame(bytes.fromhex(text), unit), from_device)


EXAMPLES = [
    *modbus.examples(frame),
    # Its CRC is 0x1241, and the low byte is sent first.
    Example(
        "6.2.2",
        Sent(bytes.fromhex("02 07 41 12")),
        [Row("unit_id", 2), Row("crc16", 0x4112), Row("crc16.status", 1, "Good")],
    ),
    Example(
        "6.2.2, with a wrong bit",
        Sent(bytes.fromhex("02 07 41 13")),
        [Row("crc16.status", 0, "Bad, should be 0x4112")],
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
