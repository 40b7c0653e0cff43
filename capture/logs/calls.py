"""Logs of a program's calls to the system: Portmon on Windows, and strace on Linux."""

import re
from collections.abc import Iterator

from .runs import unescaped
from .stamps import STAMP, times_of
from .types import DEVICE, HOST, Chunk, LogError, LogText, excerpt

PORTMON = re.compile(
    r"\s*(\d+)\s+(\S+(?: [AP]M)?)\s+.*?\b(IRP_MJ_\w+|IOCTL_SERIAL_\w+)\s+(\S+)(.*)"
)
STRACE = re.compile(
    r'(.{0,60}?)\b(read|write)\((\d+)(?:<([^>]*)>)?, +"((?:[^"\\]|\\.)*)"(\.\.\.)?(.*)'
)
_COMPLETION = re.compile(r"\s*(\d+)\s+(\S+(?: [AP]M)?)\s+([A-Z_ ]+?)(?:\s\s|\t|$)(.*)")
_LENGTH = re.compile(r"Length (\d+):(.*)")
_OPENED = re.compile(r'\bopen(?:at)?\(.*?"([^"]*)".*\) += (\d+)')
_IS_PORT = re.compile(r"/dev/(?:tty\w|pts/|serial/|rfcomm)")
_PORTMON_CALLS = ("IRP_MJ_WRITE", "IRP_MJ_READ")
_WIRES = {"IRP_MJ_WRITE": HOST, "IRP_MJ_READ": DEVICE, "write": HOST, "read": DEVICE}


def portmon(text: LogText) -> Iterator[Chunk]:
    """A request and its completion are one line, or two with the same number."""
    requests: dict[str, tuple[str, str]] = {}  # each with its wire and its port
    rows = []
    for number, line in text.numbered():
        if match := PORTMON.match(line):
            requests[match[1]] = (_WIRES.get(match[3], ""), match[4])
        match = match or _COMPLETION.match(line)
        if not match and (_LENGTH.search(line) or any(name in line for name in _PORTMON_CALLS)):
            raise LogError(number, f"{excerpt(line)} does not fit the other rows")
        wire, port = requests.get(match[1], ("", "")) if match else ("", "")
        if match and wire and (length := _LENGTH.search(line)):
            rows.append((number, match[2], wire, port, int(length[1]), length[2]))
    if len(ports := sorted({port for _, _, _, port, _, _ in rows})) > 1:
        raise LogError(1, f"it mixes the ports {', '.join(ports)}; save each on its own")
    # Without clock times, Portmon gives each call's duration.
    times = times_of(text, [(row[0], row[1] if STAMP.search(row[1]) else "") for row in rows])
    for (number, _, wire, _, size, digits), time in zip(rows, times, strict=True):
        if not re.fullmatch(r"(?:\s+[0-9A-Fa-f]{2})*\s*", digits):
            raise LogError(number, f"{excerpt(digits)} is not hex; switch on Show Hex in Portmon")
        if len(data := bytes.fromhex(digits)) != size:
            raise LogError(number, f"it has {len(data)} of {size} bytes; raise Max Output Bytes")
        yield Chunk(time, wire, data)


def strace(text: LogText) -> Iterator[Chunk]:
    paths: dict[str, str] = {}
    calls = []
    for number, line in text.numbered():
        if opened := _OPENED.search(line):
            paths[opened[2]] = opened[1]
        elif match := STRACE.match(line):
            calls.append((number, match[4] or paths.get(match[3], f"descriptor {match[3]}"), match))
        elif re.search(r"<\.\.\. read resumed>|\b(?:read|write)v\(", line):
            raise LogError(number, "this call is in pieces; trace one thread, or use strace -ff")
    files = {file for _, file, _ in calls}
    files = {file for file in files if _IS_PORT.match(file)} or files - {
        "descriptor 1",
        "descriptor 2",
    }
    if len(files) > 1:
        raise LogError(1, f"it mixes {', '.join(sorted(files)[:4])}; run strace with -P PORT")
    calls = [call for call in calls if call[1] in files]
    times = times_of(text, [(number, match[1]) for number, _, match in calls])
    for (number, _, match), time in zip(calls, times, strict=True):
        result = re.search(r"\) += (-?\d+)", match[7])
        if match[6] or not (result or "<unfinished" in match[7]):
            raise LogError(number, "its bytes are cut short; run strace with -s 4096")
        try:
            data = unescaped(match[5])
        except ValueError:
            raise LogError(number, f"{excerpt(match[5])} has a broken escape") from None
        yield Chunk(time, _WIRES[match[2]], data[: max(int(result[1]), 0)] if result else data)
