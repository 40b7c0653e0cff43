"""FiveCo's "FMod-TCP BOX User Manual" 1.7: the serial port's bytes pass unchanged."""

from tests.dissectors.manuals.table import Example, Row, Sent

# Text, every byte value, and what would be a command on port 8010.
DATA = [b" *IDN?\r\n\0", bytes(range(256)), bytes.fromhex("0021 1234 0003 0a1002 e197")]

EXAMPLES = [
    Example("4, RS232 (TCP # 8000)", Sent(data, from_device), [Row("data", data, secret=True)])
    for data in DATA
    for from_device in (False, True)
]
PAIRS = []
