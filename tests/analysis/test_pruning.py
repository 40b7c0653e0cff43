"""The second process, the early rejection and the pruned decoders change no result."""

import os
import subprocess
from random import Random

import pytest

from devshark.analysis import read
from devshark.cli import helper
from devshark.dissectors import mcuap
from tests.generate import KINDS, flipped
from tests.support import ANALYZE, output, run, save, serial_records, tcp, udp

PORTS = {"eth32": 7151, "emd820x": 6936, "fmod": 7010}


@pytest.fixture(scope="module")
def capture(tmp_path_factory):
    """Every kind of message, with history across batches: retries, late replies, TCP streams."""
    random, frames, sent = Random(5), [], 0
    for turn in range(3):
        for prefix, port in PORTS.items():
            for message in KINDS[prefix][1](random):
                data, is_reply = bytes(message), message.decoding()[3] >= 4
                data = flipped(data, random) if random.random() < 0.1 else data
                frames.append(udp(data, port, is_reply, device=f"10.0.0.{10**turn}"))
                for part in (data[:5], data[5:]) if prefix == "fmod" else ():
                    frames.append(tcp(part, sent))
                    sent += len(part)
    filler = udp(bytes(1400), 9)
    long = [
        frame for _ in range(4) for f in frames for frame in [f, filler][: random.randint(1, 2)]
    ]
    path = save(tmp_path_factory.mktemp("long"), long)
    assert path.stat().st_size > helper.WORTH_IT
    return path


def piped(path, *flags):
    """Standard input gets no second process."""
    with open(path, "rb") as file:
        return subprocess.check_output([ANALYZE, "pcap", "-", *flags], stdin=file, text=True)


@pytest.mark.parametrize(
    "flags",
    [
        [],
        ["-T", "json"],
        ["-e", "fmod.i2c.read_data", "-e", "fmod.reg.inputs"],
        ["-Y", "fmod.function == 8 or emd820x.command == 0x32", "-e", "fmod.response_to"],
        ["-c", "2000", "-t", "d", "--color"],
    ],
)
def test_two_processes_print_what_one_does(capture, flags):
    assert output("pcap", capture, *flags) == piped(capture, *flags) != ""


@pytest.mark.parametrize("wanted", ["frame", "fmod.transaction > 9000", "ip.src == 10.0.0.10"])
def test_the_list_has_the_summaries_of_a_full_decoding(capture, wanted):
    flags = ["-Y", wanted] if wanted != "frame" else []
    lines = (line.split(None, 6) for line in output("pcap", capture, *flags).splitlines())
    listed = [(int(n), text) for n, *_, name, text in lines if name not in ("UDP", "TCP")]
    assert listed == [(m.frame, m.summary) for m in read(capture, display_filter=wanted)]
    assert wanted != "frame" or any("[retry]" in text for _, text in listed)


def test_a_cut_tap_log_ends_the_same_way(tmp_path):
    data = bytes(mcuap.MCUap(cmd="READ") / mcuap.Object(object="Temp", data=bytes(40))) * 3000
    reads = [(1, data[at : at + 7]) for at in range(0, len(data) - 20, 7)]
    path = save(tmp_path, serial_records(reads), link_type=250)
    assert path.stat().st_size > helper.WORTH_IT
    assert output("pcap", path) == piped(path)
    os.truncate(path, path.stat().st_size - 3)
    result = run("pcap", path)
    assert (result.returncode, len(result.stderr.splitlines())) == (1, 1)
    assert len(result.stdout.splitlines()) == 3000
