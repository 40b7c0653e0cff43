"""Time `analyze` and its peers on files: whole processes, in turn. Names of jobs select them."""

import os
import subprocess
import sys
import time
from pathlib import Path
from statistics import median
from typing import NamedTuple

from .workloads import built, fmod, mixed, serial

ANALYZE = str(Path(sys.executable).parent / "analyze")
PLUGIN = f"lua_script:{Path(__file__).parent.parent / 'lua' / 'devshark.lua'}"
FRAMES, ROUNDS = 100_000, 3
_SCAPY = """
import sys
from scapy.all import PcapReader
import devshark.dissectors.fmod
for packet in PcapReader(sys.argv[1]): print(packet.summary())
"""
_PYSHARK = """
import sys, pyshark
for packet in pyshark.FileCapture(sys.argv[1], keep_packets=False):
    print(packet.number, packet.ip.src, packet.ip.dst, packet.highest_layer)
"""


class Job(NamedTuple):
    ours: list[str]
    peer: list[str]
    scale: int = 1  # a slow peer gets a file this many times shorter, and its time is scaled up


class Run(NamedTuple):
    seconds: float
    megabytes: float  # of the largest process


def measure(command: list[str]) -> Run:
    """With its output read through a pipe, as by any consumer."""
    start = time.perf_counter()
    timed = ["/usr/bin/time", "-f", "%M", *command]
    with subprocess.Popen(timed, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        assert process.stdout and process.stderr
        size = 0
        while chunk := os.read(process.stdout.fileno(), 1 << 20):
            size += len(chunk)
        said = process.stderr.read()
    if process.returncode or not size:
        sys.exit(f"{command} failed: {said.decode()}")
    return Run(time.perf_counter() - start, int(said.split()[-1]) / 1024)


def jobs() -> dict[str, Job]:
    def ours(path: str, *flags: str) -> list[str]:
        return [ANALYZE, "pcap", path, *flags]

    def tshark(path: str, *flags: str) -> list[str]:
        return ["tshark", "-n", "-r", path, *flags]

    def fields(*names: str) -> list[str]:
        return ["-T", "fields", *(word for name in names for word in ("-e", name))]

    main, small, tenth = (built(fmod, count) for count in (FRAMES, 10, FRAMES // 10))
    plant, line = built(mixed, FRAMES), built(serial, FRAMES // 5)
    by_id = tshark(main, "-Y", "5co-legacy.id == 12345")
    return {
        "list": Job(ours(main), tshark(main)),
        "list-one-core": Job(["taskset", "-c", "0", *ours(main)], tshark(main)),
        "filter": Job(ours(main, "-Y", "fmod.transaction == 12345"), by_id),
        "fields": Job(
            ours(main, *fields("fmod.function", "fmod.transaction")),
            tshark(main, *fields("5co-legacy.fct", "5co-legacy.id")),
        ),
        "scapy": Job(ours(main), [sys.executable, "-c", _SCAPY, built(fmod, FRAMES // 25)], 25),
        "pyshark": Job(
            ours(main), [sys.executable, "-c", _PYSHARK, built(fmod, FRAMES // 100)], 100
        ),
        "small": Job(ours(small), tshark(small)),
        "mixed": Job(ours(plant), tshark(plant)),
        "serial": Job(ours(line), tshark(line, "-X", PLUGIN)),
        "lua": Job(tshark(tenth, "-X", PLUGIN), tshark(tenth)),
    }


def main(chosen: list[str]) -> None:
    print("| Job | Ours | Peer | Times as fast | Our memory | Peer's memory |")
    for name, job in jobs().items():
        if name in chosen or not chosen:
            pairs = [
                (measure(job.ours), measure(job.peer))
                for _ in range(ROUNDS if job.scale == 1 else 1)
            ]
            ours, peer = (
                Run(*map(median, zip(*runs, strict=True))) for runs in zip(*pairs, strict=True)
            )
            seconds = peer.seconds
            if job.scale > 1:  # its start is not scaled
                start = measure([*job.peer[:-1], built(fmod, 10)]).seconds
                seconds = (seconds - start) * job.scale + start
            times = f"{ours.seconds:.2f} s | {seconds:.2f} s | {seconds / ours.seconds:.2f}"
            print(
                f"| {name} | {times} | {ours.megabytes:.0f} MB | {peer.megabytes:.0f} MB |",
                flush=True,
            )
    if "memory" in chosen or not chosen:
        for count in (FRAMES, 10 * FRAMES):
            run = measure([ANALYZE, "pcap", built(fmod, count)])
            print(f"{count:,} frames: {run.megabytes:.0f} MB")


if __name__ == "__main__":
    main(sys.argv[1:])
