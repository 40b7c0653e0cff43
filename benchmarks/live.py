"""Live capture and the tap under load. It needs root, for a network namespace."""

import re
import signal
import subprocess
import tempfile
import time
from pathlib import Path
from random import Random
from statistics import median
from typing import Any

import serial
from scapy.utils import RawPcapNgReader

from tests.live_support import Namespace, Wire, capturing, recorder_of

RATE, SECONDS = 20_000, 10
TAP_BYTES_PER_SECOND = 375_000  # 3 Mbit/s with no start and stop bits


def finish(process: Any) -> str:
    time.sleep(1)
    process.send_signal(signal.SIGINT)
    said: str = process.communicate(timeout=120)[1]
    return said


def records(path: Path) -> list[bytes]:
    """As Scapy reads them."""
    with RawPcapNgReader(str(path)) as reader:
        return [data for data, _ in reader]


def megabytes(pid: int, kind: str = "VmRSS") -> float:
    return int(re.findall(rf"{kind}:\s*(\d+)", Path(f"/proc/{pid}/status").read_text())[0]) / 1024


def sniff(log: Path, title: str, count: int, rate: int) -> None:
    flags = ("live", "-i", "lo", "-w", log, "--force", "-P")
    with (
        Namespace() as space,
        capturing(*flags, prefix=space.prefix, stdout=subprocess.DEVNULL) as process,
    ):
        start = time.monotonic()
        space.send(count, rate)
        speed = count / (time.monotonic() - start)
        dropped = int(re.findall(r"([\d,]+) dropped", finish(process))[0].replace(",", ""))
    written = len({data[-4:] for data in records(log)})
    print(f"{title}: {count:,} sent at {speed:,.0f}/s; {written:,} written + {dropped:,} dropped")
    assert written + dropped == count


def long_run(log: Path) -> None:
    flags = ("live", "-i", "lo", "-w", log, "--force", "-P")
    with (
        Namespace() as space,
        capturing(*flags, prefix=space.prefix, stdout=subprocess.DEVNULL) as process,
    ):
        sizes = []
        for _ in range(6):
            space.send(RATE * SECONDS, RATE)
            sizes.append(f"{megabytes(process.pid) + megabytes(recorder_of(process)):.0f}")
        finish(process)
    print(f"memory of both processes, every {RATE * SECONDS:,} packets: {', '.join(sizes)} MB")


def tap(log: Path) -> None:
    wire, step = Wire(), TAP_BYTES_PER_SECOND // 1000
    data = Random(1).randbytes(TAP_BYTES_PER_SECOND * SECONDS)
    with capturing(
        "tap", wire.path, "-w", log, "--force", "-P", stdout=subprocess.DEVNULL
    ) as process:
        start = time.monotonic()
        for at in range(0, len(data), step):
            time.sleep(max(start + at / TAP_BYTES_PER_SECOND - time.monotonic(), 0))
            wire.write(data[at : at + step])
        speed = len(data) * 8 / (time.monotonic() - start) / 1e6
        finish(process)
    assert b"".join(record[12:] for record in records(log)) == data
    print(f"tap: {len(data):,} bytes at {speed:.2f} Mbit/s, all in the log")


def proxy(log: Path) -> None:
    def round_trip(wire: Wire, path: str) -> float:
        times = []
        with serial.Serial(path, 115200, timeout=5) as program:
            for _ in range(1000):
                time.sleep(0.002)
                start = time.perf_counter()
                program.write(b"c 0\r")
                wire.write(wire.read(4))
                assert program.read(4) == b"c 0\r"
                times.append(time.perf_counter() - start)
        return median(times)

    wire, link = Wire(), log.with_name("link")
    direct = round_trip(wire, wire.path)
    flags = ("tap", wire.path, "--proxy", link, "-w", log, "--force", "-P")
    with capturing(*flags, stdout=subprocess.DEVNULL) as process:
        added = round_trip(wire, str(link)) - direct
        finish(process)
    print(f"proxy: {added * 1000:.2f} ms added to a round trip, at the median")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "log.pcapng")
        sniff(file, "paced", RATE * SECONDS, RATE)
        sniff(file, "flood", 1_000_000, 0)
        tap(file)
        proxy(file)
        long_run(file)
