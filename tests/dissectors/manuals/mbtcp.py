""" "MODBUS Messaging on TCP/IP Implementation Guide" V1.0b, section 3.1.3."""

import struct

from tests.dissectors.manuals import modbus
from tests.dissectors.manuals.table import Example, Pair, Row, Sent


def frame(pdu, transaction=0x1501):
    return struct.pack(">HHHB", transaction, 0, len(pdu) + 1, 0xFF) + pdu


READ, ANSWER = bytes.fromhex("03 0004 0001"), bytes.fromhex("03 02 0001")
EXAMPLES = [
    *modbus.examples(frame),
    Example(
        "4.4.1.2",
        Sent(bytes.fromhex("1501 0000 0006 ff") + READ),
        [Row("trans_id", 0x1501), Row("prot_id", 0), Row("len", 6), Row("unit_id", 255)],
    ),
]
PAIRS = [
    Pair(
        "4.4.1.3: by the transaction",
        [
            *(Sent(frame(READ, n)) for n in (1, 2)),
            *(Sent(frame(ANSWER, n), True) for n in (3, 2, 1)),
        ],
        [None, None, None, 2, 1],
    )
]
