"""Corners of the toolkit in which Python and Lua could each go wrong."""

from tests.lua.conftest import one_version
from tests.support import output, save, udp

# For each: its fields, its summary line, and messages with the summaries that they should have.
CASES = {
    "names of helpers": (
        "ByteField('word', 0), BitField('hi', 0, 4), BitField('lo', 0, 4), "
        "ByteField('ip_raw', 0), IPField('ip', '0.0.0.0')",
        "'{word} {lo} {ip_raw} {ip}'",
        {b"\7\x12\5\xc0\0\2\1": "7 2 5 192.0.2.1"},
    ),
    "each field needs its own room": (
        "IfRoom(ShortField('a', None), 2), Info(IfRoom(ShortField('b', None), 2), 'B'), "
        "ConditionalField(ByteField('c', 0), remaining > 0), "
        "ConditionalField(ByteField('d', 0), remaining > 0)",
        "['a={a}', 'b={b}', 'c={c}', 'd={d}']",
        {b"\0\1": "a=1", b"\0\1\0\2\3": "a=1 b=2 c=3"},
    ),
    "conditions as values": (
        "ByteField('a', 0)",
        "[phrase('{}', lookup({0: 'low', 1: 'high'}, this.a > 3, '?')), "
        "(this.a.isin((1, 2, 3)) == (this.a > 50), 'alike')]",
        {b"\11": "high alike", b"\1": "low"},
    ),
    "signs": (
        "SignedByteField('a', 0), IEEEFloatField('v', 0)",
        "['{a:02x} {a:04x} {a:4X}', phrase('{:.1f} {:d}', this.v // 1, (~this.a >> 1) & 15), "
        "(this.v > float('-inf'), 'finite')]",
        {b"\xf6\x40\x20\0\0": "-a -00a   -A 2.0 4 finite"},
    ),
    "a hyphen": (
        "ConditionalField(ByteField('a', 0), begins('A-[A-C]')), StrField('s', b'')",
        "['a={a}', '{s}']",
        {b"A-B": "a=65 -B", b"B": "B"},
    ),
    "a long number": (
        "Separated('t', 0.0, kind='float', last=True)",
        "'{t:.0f}'",
        {b"1700000000": "1700000000"},
    ),
    "an address of a wrong size": (
        "XStrField('b', b'abcd')",
        "phrase('at {}', call('ipv4', this.b))",
        {b"\1\2\3\4": "at 1.2.3.4", b"\1\2\3": "[malformed]", bytes(5): "[malformed]"},
    ),
}


@one_version
def test_both_give_the_expected_summaries(wireshark, tmp_path):
    source = "from scapy.fields import *\nfrom scapy.layers.inet import UDP\n"
    source += "from devshark.dissectors.toolkit import *\n"
    frames, expected = [], []
    for port, (fields, summary, messages) in enumerate(CASES.values(), 4700):
        source += (
            f"class Dev{port}(Layer):\n    protocol = Protocol('dev{port}', 'Dev{port}')\n"
            f"    fields_desc = [{fields}]\n    summary_line = {summary}\n"
            f"bind_port(UDP, Dev{port}, {port})\n"
        )
        frames += [udp(data, port) for data in messages]
        expected += messages.values()
    (plugin := tmp_path / "corners.py").write_text(source)
    path, lua, info = save(tmp_path, frames), tmp_path / "corners.lua", "_ws.col.Info"
    ours = output("pcap", path, "--plugin", plugin, "-e", "_ws.col.info")
    assert ours.splitlines() == expected
    output("lua", "export", "--plugin", plugin, "-o", lua)
    assert wireshark.output(path, "-T", "fields", "-e", info, plugin=lua).splitlines() == expected
