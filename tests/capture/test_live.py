"""analyze live, with real sockets in a network namespace."""

import json
import os
import re
import signal
import struct
import subprocess

import pytest
from scapy.utils import RawPcapNgReader

from devshark.capture.live import recorder
from devshark.capture.live.job import Totals
from devshark.capture.records import Interface, Record
from tests.conftest import missing
from tests.live_support import Namespace, capturing, recorder_of, wait_until
from tests.support import ANALYZE, field_flags, output, run, tshark_output

LIVE = ("live", "-i", "lo")


@pytest.fixture
def namespace():
    if os.geteuid() != 0:
        missing("root, for a network namespace,")
    with Namespace() as made:
        yield made


def numbers(path):
    """The number at the end of each datagram, as Scapy reads the file."""
    with RawPcapNgReader(str(path)) as reader:
        return [int.from_bytes(data[-4:]) for data, _ in reader]


def finish(process, number=signal.SIGINT):
    process.send_signal(number)
    printed, said = process.communicate(timeout=20)
    assert process.returncode == 0, said
    return printed, said


def test_packets_are_decoded_as_they_arrive_and_once_each(namespace):
    with capturing(*LIVE, "-f", "udp port 7010", "-c", 3, prefix=namespace.prefix) as process:
        namespace.send(1)
        assert process.stdout.readline().endswith("FMod      Read 0x0a COMOPTIONS RESETCPU\n")
        namespace.send(5)
        assert len(process.stdout.readlines()) == 2
        assert (process.stderr.read(), process.wait()) == ("3 packets captured, 0 dropped\n", 0)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_on_a_silent_line_finishes_everything(namespace, tmp_path, tshark, number):
    with capturing(
        *LIVE,
        "-w",
        tmp_path / "out",
        "-T",
        "json",
        "-Y",
        "frame.number > 8",
        prefix=namespace.prefix,
    ) as process:
        namespace.send(10)
        printed, said = finish(process, number)
    assert (len(json.loads(printed)), said) == (2, "10 packets captured, 0 dropped, 10 written\n")
    assert tshark_output(tshark, tmp_path / "out", *field_flags(["udp.dstport"])) == "7010\n" * 10


def test_a_duration_ends_a_silent_capture(namespace):
    with capturing(*LIVE, "--duration", 0.2, prefix=namespace.prefix) as process:
        assert process.wait(20) == 0


def test_a_terminal_that_takes_nothing_costs_the_file_nothing(namespace, tmp_path):
    with capturing(*LIVE, "-w", tmp_path / "out", "-V", prefix=namespace.prefix) as process:
        namespace.send(40_000, rate=20_000)
        process.send_signal(signal.SIGINT)
        assert process.wait(20) == 0  # although nobody reads its output
        assert "40000 written" in process.stderr.read()
    assert numbers(tmp_path / "out") == list(range(40_000))


def test_above_the_limit_written_and_dropped_add_up(namespace, tmp_path):
    with capturing(*LIVE, "-w", tmp_path / "out", "-q", prefix=namespace.prefix) as process:
        os.kill(recorder_of(process), signal.SIGSTOP)
        namespace.send(4000, payload=bytes(50_000))
        os.kill(recorder_of(process), signal.SIGCONT)
        assert "dropped by the kernel" in process.stderr.readline()
        dropped = int(re.search(r"(\d+) dropped,", finish(process)[1])[1])
    assert dropped > 0 and len(numbers(tmp_path / "out")) + dropped == 4000
    assert struct.pack("<HHQ", 5, 8, dropped) in (tmp_path / "out").read_bytes()[-40:]  # isb_ifdrop


@pytest.mark.parametrize("kill", [os.kill, os.killpg])
def test_kill_9_leaves_a_whole_file_and_no_process(namespace, tmp_path, kill):
    with capturing(*LIVE, "-w", tmp_path / "out", prefix=namespace.prefix) as process:
        child = recorder_of(process)
        namespace.send(3)
        for _ in range(3):
            process.stdout.readline()
        kill(process.pid, signal.SIGKILL)
    wait_until(lambda: not os.path.exists(f"/proc/{child}/fd/0"))
    assert len(output("pcap", tmp_path / "out").splitlines()) == 3


def test_a_ring_of_files(namespace, tmp_path):
    ring = ("-b", "filesize:10", "-b", "files:3")
    with capturing(
        *LIVE, "-w", tmp_path / "out.pcapng", *ring, "-q", "-c", 1000, prefix=namespace.prefix
    ) as process:
        namespace.send(1000)
        assert process.wait(20) == 0
    paths = sorted(tmp_path.iterdir())
    assert len(paths) == 3 and all(
        re.fullmatch(r"out_\d{5}_\d{14}\.pcapng", path.name) for path in paths
    )
    assert all(10_000 <= path.stat().st_size < 10_200 for path in paths[:2])
    kept = [number for path in paths for number in numbers(path)]
    assert kept == list(range(1000 - len(kept), 1000))


def test_a_ring_by_time_turns_on_a_silent_line(namespace, tmp_path):
    with capturing(
        *LIVE, "-w", tmp_path / "out", "-b", "duration:0.1", prefix=namespace.prefix
    ) as process:
        wait_until(lambda: len(list(tmp_path.iterdir())) >= 3)
        finish(process)
    assert output("pcap", *tmp_path.iterdir()) == ""


def test_a_full_disk_leaves_a_readable_file(namespace, tmp_path):
    subprocess.run(["mount", "-t", "tmpfs", "-o", "size=16k", "tmpfs", tmp_path], check=True)
    try:
        with capturing(*LIVE, "-w", tmp_path / "out", "-q", prefix=namespace.prefix) as process:
            namespace.send(1000)
            assert process.wait(20) == 1
            said = process.stderr.read()
        kept = len(output("pcap", tmp_path / "out").splitlines())
        assert (
            kept > 100
            and f"No space left on device; the file holds the first {kept} frames" in said
        )
    finally:
        subprocess.run(["umount", "--lazy", tmp_path], check=True)


@pytest.mark.parametrize(
    ("before", "arguments", "status", "remedy"),
    [
        ([], ["-i", "l0o"], 1, "did you mean lo? `analyze interfaces`"),
        ([], ["-i", "lo", "-f", "udp.port == 1"], 1, "-Y takes display filters"),
        ([], ["-i", "lo", "-w", __file__], 1, "--force"),
        ([], ["-i", "lo", "-b", "files:3", "-w", "x"], 2, "also needs"),
        (["setpriv", "--bounding-set=-net_raw"], ["-i", "lo"], 1, "sudo"),
    ],
)
def test_failures_come_with_their_remedy(namespace, before, arguments, status, remedy):
    result = subprocess.run(
        [*namespace.prefix, *before, ANALYZE, "live", *arguments],
        capture_output=True,
        text=True,
        timeout=60,
    )
    assert (result.returncode, result.stderr.count("\n")) == (status, 1)
    assert remedy in result.stderr


def test_a_missing_libpcap(namespace, tmp_path):
    (tmp_path / "sitecustomize.py").write_text(
        "import ctypes.util\nctypes.util.find_library = lambda name: None\n"
    )
    env = {**os.environ, "PYTHONPATH": str(tmp_path)}
    result = subprocess.run(
        [*namespace.prefix, ANALYZE, *LIVE, "-f", "udp"],
        capture_output=True,
        text=True,
        env=env,
        timeout=60,
    )
    assert result.returncode == 1 and "apt install libpcap" in result.stderr


def test_the_backlog_is_bounded_and_says_what_it_leaves_out(monkeypatch):
    monkeypatch.setattr(recorder, "MAX_BACKLOG", 200_000)
    _reading, writing = os.pipe()
    outbox, interface = recorder.Outbox(os.fdopen(writing, "wb")), Interface(1)
    left_out = 0
    for _ in range(100):
        outbox.publish(interface, [Record(0, bytes(10_000), 10_000, interface)], Totals())
        left_out += outbox.skipped > 0  # it starts again whenever the pipe takes a batch
    assert left_out > 60 and outbox.queued < 300_000


def test_interfaces():
    assert re.search(r"^  lo +127\.0\.0\.1", run("interfaces").stdout, re.MULTILINE)
