"""Synthetic captures to measure with. Each is built once, under build/workloads."""

import struct
from collections.abc import Callable, Iterator
from itertools import count, islice
from pathlib import Path
from random import Random

from devshark.capture.outputs import OutputFile
from devshark.capture.records import ETHERNET, Interface, Record
from devshark.capture.serial_records import DEVICE_WIRE, HOST_WIRE, LineInfo, serial_record
from devshark.capture.writer import CaptureWriter
from devshark.dissectors import mcuap
from devshark.dissectors.runtime.checksums import inverted_sum

FOLDER = Path(__file__).parent.parent / "build" / "workloads"
START = 1_772_442_000 * 10**9
HOST, DEVICES = 10, range(101, 121)
TCP, UDP = 6, 17
_WIRE = Interface(ETHERNET, "bench", "Synthetic capture")


def frame(source: int, destination: int, protocol: int, segment: bytes) -> bytes:
    """Scapy would take minutes over these. No tool checks the lower checksums by default."""
    ethernet = struct.pack(">5xB5xBH", destination, source, 0x0800)
    addresses = bytes([192, 168, 0, source, 192, 168, 0, destination])
    return (
        ethernet
        + struct.pack(">BxH4xBB2x", 0x45, 20 + len(segment), 64, protocol)
        + addresses
        + segment
    )


def udp(source: int, destination: int, ports: tuple[int, int], data: bytes) -> bytes:
    return frame(source, destination, UDP, struct.pack(">HHH2x", *ports, 8 + len(data)) + data)


def exchange(turn: int, random: Random) -> tuple[bytes, bytes]:
    """A read of VOLTAGE, WARNINGS and INPUTS, and its answer. One supply in 25,000 sags."""
    volts = 11 if turn % 25_000 == 12_345 else random.uniform(23.5, 24.5)
    values = struct.pack(">BiBIBH", 0x07, int(volts * 65536), 0x08, 0, 0x23, random.getrandbits(4))
    ask, tell = (
        struct.pack(">HHH", function, turn & 0xFFFF, len(data)) + data
        for function, data in ((0x21, b"\x07\x08\x23"), (0x23, values))
    )
    return ask + inverted_sum(ask).to_bytes(2), tell + inverted_sum(tell).to_bytes(2)


def timed(frames: Iterator[bytes]) -> Iterator[Record]:
    return (Record(START + n * 500_000, data, len(data), _WIRE) for n, data in enumerate(frames))


def fmod() -> Iterator[Record]:
    """Twenty devices are polled over UDP."""

    def frames() -> Iterator[bytes]:
        random = Random(1)
        for turn in count():
            device, (ask, tell) = DEVICES[turn % len(DEVICES)], exchange(turn, random)
            yield udp(HOST, device, (50000, 7010), ask)
            yield udp(device, HOST, (7010, 50000), tell)

    return timed(frames())


def plant() -> Iterator[Record]:
    """One frame in fifty is of one FMod device. The others are foreign TCP and UDP."""
    sequences: dict[tuple[int, int], int] = {}

    def tcp(source: int, destination: int, ports: tuple[int, int], data: bytes) -> bytes:
        sequence = sequences.get((source, destination), 1)
        sequences[source, destination] = sequence + len(data)
        seen = sequences.get((destination, source), 1)
        header = struct.pack(">HHIIBBH4x", *ports, sequence, seen, 0x50, 0x18, 65535)
        return frame(source, destination, TCP, header + data)

    def frames() -> Iterator[bytes]:
        random = Random(2)
        for turn in count():
            ask, tell = exchange(turn, random)
            yield udp(HOST, DEVICES[0], (50000, 7010), ask)
            yield udp(DEVICES[0], HOST, (7010, 50000), tell)
            for other in random.sample(range(130, 230), 24 + turn % 2):
                yield tcp(other, HOST, (41000, 52000), bytes(random.randrange(1, 600)))
                yield tcp(HOST, other, (52000, 41000), bytes(random.randrange(1, 60)))
                yield udp(other, HOST, (42000, 53000), bytes(random.randrange(1, 200)))
                yield udp(HOST, other, (53000, 42000), bytes(random.randrange(1, 60)))

    return timed(frames())


def serial() -> Iterator[Record]:
    """MCUap reads on a tap of two wires, in reads of 16 bytes."""
    line, time, turns = LineInfo("synthetic 115200 8N1").interface("tap"), START, []
    for turn in range(256):
        head = {"cmd": "READ", "device_id": mcuap.device_id(0x0A1B28EF), "sequence": turn % 8}
        value = mcuap.Object(object="Temp", data=turn.to_bytes(2))
        turns.append((HOST_WIRE, bytes(mcuap.MCUap(**head) / mcuap.Object(object="Temp"))))
        turns.append((DEVICE_WIRE, bytes(mcuap.MCUap(up=1, **head) / value)))
    while True:
        for event, data in turns:
            for at in range(0, len(data), 16):
                time += 1_400_000
                yield serial_record(line, time, event, data[at : at + 16])


def built(workload: Callable[[], Iterator[Record]], frames: int) -> str:
    path = FOLDER / f"{workload.__name__}-{frames}.pcapng"
    if not path.exists():
        FOLDER.mkdir(parents=True, exist_ok=True)
        with CaptureWriter(OutputFile(str(path), overwrite=True)) as writer:
            records = islice(workload(), frames)
            while batch := list(islice(records, 10_000)):
                writer.write(batch)
    return str(path)
