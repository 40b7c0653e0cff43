"""Advice that depends on how the bytes came, or on who declared the protocol."""

from collections.abc import Iterable, Sequence

from devshark.dissectors.compiler.loaded import LoadedProtocol
from devshark.dissectors.runtime.definitions import Finding
from devshark.dissectors.runtime.findings import BAD_CHECKSUM, LOST, MALFORMED, NOISE

from .occurrences import Occurrences

_IF_NONE_IS_RIGHT = (
    "No message at all has a right checksum, so the plugin's declaration may be wrong. Compare its "
    "Checksum with the manual. If they agree, the sender calculates it wrongly."
)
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


def doubt_declarations(findings: Iterable[Occurrences], doubted: Sequence[LoadedProtocol]) -> None:
    prefixes = {protocol.family for protocol in doubted}
    for found in findings:
        if found.finding == BAD_CHECKSUM and found.prefix in prefixes:
            found.finding = BAD_CHECKSUM._replace(advice=_IF_NONE_IS_RIGHT)
