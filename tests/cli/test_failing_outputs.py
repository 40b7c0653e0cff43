"""No failing command harms a file, or leaves one behind."""

import os
import resource
import subprocess

import pytest

from devshark.capture.outputs import save_file
from tests.live_support import wait_until
from tests.scene import Scene
from tests.support import ANALYZE, BENCH, output, pcap, run, serial_records, tcp, udp

OLD = b"what the user had"


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "ethernet").write_bytes(pcap([udp(b"x", 9)]))
    (tmp_path / "line").write_bytes(pcap(serial_records([(1, b"c 0\r")]), link_type=250))
    (tmp_path / "junk").write_bytes(bytes(range(256)))
    # The serial line comes after the first batch.
    late = [udp(bytes(1400), 9)] * 3000 + [tcp(b"c 0\r", 1, port=2217)]
    (tmp_path / "late").write_bytes(pcap(late))
    (tmp_path / "old").write_bytes(OLD)
    return tmp_path


def assert_harmless(folder, *arguments, **how):
    before = sorted(os.listdir(folder))
    result = run(*arguments, cwd=folder, **how)
    assert result.returncode in (1, 2) and "Traceback" not in result.stderr
    assert (folder / "old").read_bytes() == OLD and sorted(os.listdir(folder)) == before
    return result.stderr


def files_of_at_most(size):
    return lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (size, size))


@pytest.mark.parametrize(
    "command",
    [
        "serial late -d tcp.port==2217,eztcp -Y eztcp -w old",
        "pcap ethernet missing -w old",
        "pcap missing ethernet -w old",
        "pcap ethernet junk -w old",
        "pcap ethernet line -F pcap -w old",
        "report ethernet missing -o old",
        "redact missing old",
    ],
)
def test_a_refusal(folder, command):
    assert_harmless(folder, *command.split(), "--force")


@pytest.mark.parametrize("target", ["old", "new"])
@pytest.mark.parametrize(
    "command",
    [["pcap", BENCH, "-w"], ["report", "line", "-T", "html", "-o"], ["lua", "export", "-o"]],
)
def test_a_full_disk(folder, command, target):
    said = assert_harmless(folder, *command, target, "--force", preexec_fn=files_of_at_most(4000))
    assert said.startswith(f"analyze: {target}: File too large; ") and said.count("\n") == 1


@pytest.mark.parametrize(
    "command", ["report long", "redact long new", "pcap long -2", "pcap long long -e tcp.options"]
)
def test_a_full_temporary_folder_is_named(folder, tshark, command):
    frame = Scene().polls(1).packets[0].data
    (folder / "long").write_bytes(pcap([frame] * 70_000))  # enough for a helper process
    env = {**os.environ, "TMPDIR": str(folder)}
    said = assert_harmless(folder, *command.split(), env=env, preexec_fn=files_of_at_most(4000))
    assert said.splitlines()[-1].startswith(f"analyze: the temporary folder {folder}: File too")


def test_the_frames_before_damage_are_written(folder):
    (folder / "cut").write_bytes(pcap([udp(b"x", 9)] * 3)[:-5])
    assert run("pcap", "cut", "-w", "old", "--force", cwd=folder).returncode == 1
    assert output("pcap", folder / "old").count("\n") == 2


def test_a_capture_from_a_pipe_is_written_as_it_comes(folder):
    command = [ANALYZE, "pcap", "-", "-w", "new"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, cwd=folder) as process:
        process.stdin.write(pcap([udp(b"precious", 9)]))
        process.stdin.flush()
        wait_until(
            lambda: (folder / "new").exists() and b"precious" in (folder / "new").read_bytes()
        )


def test_a_replaced_file_keeps_its_links_and_its_mode(folder):
    (folder / "old").chmod(0o600)
    (folder / "link").symlink_to("old")
    save_file(folder / "link", b"new", overwrite=True)
    assert (folder / "link").is_symlink() and (folder / "old").read_bytes() == b"new"
    assert (folder / "old").stat().st_mode & 0o777 == 0o600
