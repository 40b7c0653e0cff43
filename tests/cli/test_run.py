"""A user's code ends under `analyze` as it would under `python`."""

import subprocess
import sys

import pytest

from tests.support import BENCH, run

LEAVES_FILES_OPEN = """
import gzip

class Log:
    def __init__(self):
        self.itself, self.file = self, open("in-a-cycle", "w")

plain, packed, log = open("plain", "w"), gzip.open("packed", "wt"), Log()
for file in (plain, packed, log.file):
    file.write("precious")
"""


@pytest.mark.parametrize("ending", ["", "raise SystemExit(7)"])
def test_a_script_that_never_closes_its_files(tmp_path, ending):
    (script := tmp_path / "script.py").write_text(LEAVES_FILES_OPEN + ending)
    for name in ("theirs", "ours"):
        (tmp_path / name).mkdir()
    expected = subprocess.run([sys.executable, script], cwd=tmp_path / "theirs")
    assert run("run", script, cwd=tmp_path / "ours").returncode == expected.returncode
    for name in ("plain", "in-a-cycle", "packed"):
        sizes = {(tmp_path / side / name).stat().st_size for side in ("theirs", "ours")}
        assert len(sizes) == 1, name
    assert (tmp_path / "ours" / "plain").read_text() == "precious"


def test_a_script_has_pythons_standard_output(tmp_path):
    (script := tmp_path / "s.py").write_text("import sys; print(sys.stdout.name, sys.stdout.mode)")
    assert run("run", script, cwd=tmp_path).stdout == "<stdout> w\n"


def test_a_plugin_that_never_closes_its_file(tmp_path):
    layer = "from scapy.all import ByteField, Packet\nclass Mine(Packet):\n"
    layer += "    fields_desc = [ByteField('value', 0)]\n"
    (tmp_path / "mine.py").write_text(layer + LEAVES_FILES_OPEN)
    assert run("pcap", BENCH, "--plugin", "mine.py", cwd=tmp_path).returncode == 0
    assert (tmp_path / "plain").read_text() == "precious"
