"""What to check besides, if the bytes came over a serial line."""

from devshark.dissectors.runtime.definitions import Finding
from devshark.dissectors.runtime.findings import BAD_CHECKSUM, LOST, MALFORMED, NOISE

_ON_A_SERIAL_LINE = {
    MALFORMED: "Check the wiring too.",
    BAD_CHECKSUM: "Check the wiring and the baud rate too.",
    NOISE: (
        "A modem's commands and answers are harmless too. If there are many such bytes, check the "
        "baud rate and the wiring."
    ),
    LOST: "Check the serial adapter's cable too.",
}


def for_serial_line(finding: Finding) -> Finding:
    more = _ON_A_SERIAL_LINE.get(finding)
    return finding._replace(advice=f"{finding.advice} {more}") if more else finding
