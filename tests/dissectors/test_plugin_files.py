"""Layers in several files decode as they do in Scapy, however the files import each other."""

import pytest
from scapy.layers.inet import IP, UDP
from scapy.layers.l2 import Ether

from tests.lua.conftest import one_version, wireshark  # noqa: F401
from tests.support import output, run, save

HEAD = "from scapy.fields import *\nfrom scapy.layers.inet import *\nfrom scapy.packet import *\n"
CARRIER = """
class Carrier(Packet):
    fields_desc = [ByteField("kind", 0)]
bind_layers(UDP, Carrier, dport=4721)
"""
READING = """
class Reading(Packet):
    fields_desc = [ShortField("level", 0)]
bind_layers({}, Reading, kind=1)
"""


def files(folder, importing, outer):
    (folder / "space").mkdir()
    (folder / "space" / "carrier.py").write_text(HEAD + CARRIER)
    (folder / "space" / "reading.py").write_text(HEAD + importing + READING.format(outer))
    (folder / "space" / "both.py").write_text("import reading\n")
    link = Ether(src="02:00:00:00:00:01", dst="02:00:00:00:00:02")
    frame = link / IP(src="192.0.2.1", dst="192.0.2.2") / UDP(sport=40000, dport=4721) / b"\1\0\7"
    return save(folder, [bytes(frame)])


@pytest.mark.parametrize(
    ("importing", "outer", "named"),
    [
        ("import carrier", "carrier.Carrier", ["reading"]),
        ("import carrier", "carrier.Carrier", ["carrier", "reading"]),
        ("import carrier", "carrier.Carrier", ["both"]),
        ("import carrier as c", "c.Carrier", ["reading", "carrier"]),
        ("from carrier import Carrier as Outer", "Outer", ["reading"]),
        ("from space.carrier import Carrier", "Carrier", ["reading"]),
        ("from space.carrier import Carrier", "Carrier", ["carrier", "reading"]),
        ("from . import carrier", "carrier.Carrier", ["reading"]),
    ],
)
def test_no_layer_vanishes(tmp_path, importing, outer, named):
    path = files(tmp_path, importing, outer)
    plugins = [word for name in named for word in ("--plugin", tmp_path / "space" / f"{name}.py")]
    result = run("pcap", path, *plugins, "-e", "carrier.kind", "-e", "reading.level")
    assert (result.stdout, result.stderr) == ("1\t7\n", "")


@one_version
def test_wireshark_gets_them_too(wireshark, tmp_path):  # noqa: F811
    path = files(tmp_path, "import carrier", "carrier.Carrier")
    named = ("--plugin", tmp_path / "space" / "reading.py")
    output("lua", "export", *named, "-o", tmp_path / "mine.lua")
    shown = wireshark.output(path, "-Tfields", "-ereading.level", plugin=tmp_path / "mine.lua")
    assert shown.split() == ["7"]


def test_an_ip_option_is_called_unsupported(tmp_path):
    (tmp_path / "mine.py").write_text(f"{HEAD}class Trace(IPOption):\n    option = 31\n")
    result = run("fields", "--plugin", tmp_path / "mine.py")
    assert result.returncode == 2 and "Trace is an IP option" in result.stderr
