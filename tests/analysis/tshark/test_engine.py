"""--engine tshark"""

import os
import signal
import subprocess
from pathlib import Path

import pytest

from tests.dissectors.test_fmod import message
from tests.support import ANALYZE, output, save, tshark_output, udp

QUERY = bytes.fromhex("1234 0100 0001 0000 0000 0000") + b"\7example\3org\0\0\1\0\1"
DATAS = [udp(QUERY, 53), udp(message(0x21, "07"), 7010)]
pytestmark = pytest.mark.usefixtures("tshark")


def engine(path, *arguments):
    return output("pcap", path, "--engine", "tshark", *arguments)


def test_wiresharks_dissectors_beside_ours(tmp_path):
    path = save(tmp_path, DATAS)
    first, second = engine(path).splitlines()
    assert "DNS       Standard query 0x1234 A example.org" in first and second.endswith(
        "Read VOLTAGE"
    )
    both = ["-Y", 'dns.qry.name contains "org" or fmod', "-e", "dns.id", "-e", "fmod.register"]
    assert engine(path, *both) == "4660\t\n\t7\n"
    assert "Name: example.org" in engine(path, "-V")


def test_a_format_that_only_wireshark_knows(tmp_path):
    subprocess.run(
        ["editcap", "-F", "snoop", save(tmp_path, DATAS), tmp_path / "snoop"], check=True
    )
    assert engine(tmp_path / "snoop", "-e", "fmod.register") == "\n7\n"


@pytest.mark.parametrize("ending", ["closed pipe", signal.SIGTERM, signal.SIGINT])
def test_no_child_is_left_behind(tmp_path, ending):
    command = [ANALYZE, "pcap", save(tmp_path, DATAS * 3000), "--engine", "tshark", "-V"]
    process = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE)
    process.stdout.readline()
    tasks = Path(f"/proc/{process.pid}/task").iterdir()
    children = [pid for task in tasks for pid in (task / "children").read_text().split()]
    assert children
    if ending != "closed pipe":
        process.send_signal(ending)
    process.stdout.close()
    assert process.stderr.read() == b""
    process.wait()
    assert not any(os.path.exists(f"/proc/{pid}") for pid in children)


def test_the_tree_is_nested_as_tshark_nests_it(tmp_path, tshark):
    def outline(text):
        lines = text.partition("Domain Name System")[2].strip().splitlines()[1:]
        return [(len(line) - len(line.lstrip()), line.strip(" []")) for line in lines]

    path = save(tmp_path, DATAS[:1])
    theirs = outline(tshark_output(tshark, path, "-V"))
    assert outline(engine(path, "-V")) == theirs and len(theirs) > 10
