"""A mistake in a plugin is one line that names its place. What cannot compile says why."""

from itertools import count

import pytest

from devshark.analysis import UsageError, read
from devshark.analysis.protocols.loading import all_protocols
from tests.support import output, run, save, udp

HEAD = """\
from scapy.fields import *
from scapy.layers.inet import UDP, Packet, bind_layers
from devshark.dissectors.toolkit import *
HIGH = Finding("high", Severity.ERROR, "high", "Check it.")
"""
LAYER = """\
class Dev(Layer):
    fields_desc = [
        ByteField("on", 0), ByteEnumField("action", 1, {1: "read", 2: "set"}),
        ByteField("level", 0), StrFixedLenField("word", b"", 2),
    ]
"""
_numbers = count()


def written(folder, source):
    path = folder / f"plugin{next(_numbers)}.py"
    path.write_text(HEAD + source)
    return str(path)


def marked_line(path):
    return next(at for at, line in enumerate(open(path), 1) if "# here" in line)


@pytest.mark.parametrize(
    ("declaration", "advice"),
    [
        ("findings = {HIGH: not this.on}", "write &, | and ~"),
        ("findings = {HIGH: this.on and this.level > 9}", "write &, | and ~"),
        ("findings = {HIGH: 1 < this.level < 9}", "write &, | and ~"),
        ("findings = {HIGH: this.level in (1, 2)}", ".isin()"),
        ("findings = {HIGH: this.level is None}", "known(this.level)"),
        ("findings = {HIGH: lambda p: p.level > 9}", "write it with `this`"),
        ("findings = {HIGH: 'level > 9'}", "is no condition"),
        ("findings = {HIGH: this.levle > 9}", "there is no field levle"),
        ("findings = {HIGH: this.action == 'set'}", "write 2, which has that label"),
        ("findings = {HIGH: this.action.isin(['set'])}", "write 2, which has that label"),
        ("findings = {HIGH: this.word == 'ok'}", "compare it with bytes"),
        ("findings = {HIGH: this.word + 1 > 2}", "+ is for numbers"),
        ("findings = {HIGH: state.seen == 1}", "no layer `remembers` seen"),
        ("findings = {HIGH: request.levle == 1}", "no request has a field levle"),
        ("findings = [HIGH]", "write it as {FINDING:"),
        ("findings = {'high': this.level > 9}", "is no Finding"),
        ("findings = {HIGH._replace(severity='error'): this.on == 1}", "Severity.NOTE"),
        ("finding = {HIGH: this.level > 9}", "did you mean findings?"),
        ("summary = '{level}'", "did you mean summary_line?"),
        ("summary_lines = ['{level}']", "did you mean summary_line?"),
        ("summary_line = '{level:>5}'", "a format that Lua lacks"),
        ("summary_line = '{word:02x}'", "does not fit"),
        ("summary_line = '{levle}'", "there is no field levle"),
        ("summary_line = '{level'", "expected '}'"),
        ("pairing = Request(this.on, when=lambda p: p.on)", "write it with `this`"),
        ("pairing = Request('level')", "write this.level"),
        ("pairing = [Request(this.on), Reply(this.on, 1, when=this.on > 0)]", "as many values"),
        ("pairing = this.level", "write it as [Request("),
        ("pairing = (Request(this.on, when=this.on > 0),)", "write it as [Request("),
        ("malformed = [('high', this.level > 9)]", 'write it as {"reason":'),
        ("fields_desc = [Checksum(ByteField('v', None), 'crc16_modbus')]", "a wider number"),
        ("payload_length = lambda p: p.level", "write it with `this`"),
        ("derived = [Derived('half', this.level / 2, 'Half', 'uint')]", 'its kind is "float"'),
        ("derived = [Derived('half', this.level, 'Half', 'number')]", "has no kind 'number'"),
        ("derived = Derived('half', this.level, 'Half')", "write it as [Derived("),
        ("summary_line = f'{this.level} mm'", "without the f"),
        ("malformed = {this.level > 9: 'too high'}", "never the key"),
        ("pairing = [Request(this.on, this.level < 9), Reply(this.on, this.level > 9)]", "when="),
        ("derived = [Derived('level', this.level * 2, 'Level')]", "another name"),
        ("derived = [Derived('half', 'this.level / 2', 'Half')]", "without quotes"),
        ("fields_desc = [Converted(ByteField('v', 0), 0, 'int', it / 2, int)]", 'is "float"'),
        ("fields_desc = [Info(ByteField('v', 0), 'V', bits=[Bits('hi', 0x300, 'Hi')])]", "mask"),
        ("fields_desc = [Checksum(ByteField('v', 0), sum)]", "a checksum is named"),
        ("fields_desc = [IfRoom(ByteField('v', 0), '1')]", "a number of bytes"),
        ("fields_desc = [Items('v', ByteField('v', 0))]", "use FieldListField"),
        ("fields_desc = low_bit_first(('v', 7, 'V'))", "a member of 1 more"),
        ("protocol = Protocol('dev', 'Dev', framing=lines)", "framing=lines()"),
        ("protocol = 'dev'", "write it as Protocol("),
        ("protocol = Protocol('dev', 'Dev', recognise=lambda data: True)", "with `this`"),
        ("def extract_padding(self, s): return b'', s", "declare `payload_length`"),
    ],
)
def test_a_wrong_declaration_is_refused_at_its_line(declaration, advice, tmp_path):
    path = written(tmp_path, f"{LAYER}    {declaration}  # here\n")
    with pytest.raises(UsageError) as raised:
        all_protocols([path], print)
    assert advice in str(raised.value) and f", line {marked_line(path)}: " in str(raised.value)


@pytest.mark.parametrize(
    ("source", "advice"),
    [
        (
            LAYER.replace("Layer", "Packet") + "    findings = {HIGH: this.level > 9}  # here",
            "write `class Dev(Layer)`",
        ),
        (
            "class Dev(Layer):\n    fields_desc = [\n        ByteField('size', 0),\n"
            "        StrLenField('word', b'', lambda p: p.sise),  # here\n    ]",
            "there is no field sise",
        ),
    ],
)
def test_other_mistakes_are_refused_at_their_lines(source, advice, tmp_path):
    path = written(tmp_path, source)
    with pytest.raises(UsageError) as raised:
        all_protocols([path], print)
    assert advice in str(raised.value) and f", line {marked_line(path)}: " in str(raised.value)


def messages(tmp_path, source, data, display_filter=""):
    capture, plugins = save(tmp_path, [udp(data, 9)]), [written(tmp_path, source)]
    rules = ["udp.port==9,dev"]
    return list(read(capture, plugins=plugins, decode_as=rules, display_filter=display_filter))


def test_a_derived_value_needs_no_kind(tmp_path):
    source = LAYER + (
        "    derived = [Derived('less', this.level - 300, 'Less'),"
        " Derived('half', this.level / 2, 'Half'), Derived('is_on', this.on > 0, 'On')]"
    )
    test = "dev.less < -290 and dev.half > 2.4 and dev.is_on == 1"
    (message,) = messages(tmp_path, source, b"\1\1\5ok", test)
    assert [message.get(f"dev.{name}") for name in ("less", "half", "is_on")] == [-295, 2.5, 1]


def test_a_complement_and_a_division_by_zero(tmp_path):
    source = LAYER + (
        "    derived = [Derived('inverse', ~this.level & 0xFF, 'Inverse'),"
        " Derived('ratio', 10 / this.on, 'Ratio')]\n"
        "    summary_line = '{ratio}'"
    )
    (message,) = messages(tmp_path, source, b"\0\1\xebok")
    assert (message.get("dev.inverse"), message.get("dev.ratio")) == (20, None)
    assert (message.get("dev.word"), message.findings) == ("ok", ())


def test_a_protocol_that_is_also_a_layer_of_another_is_found_as_both(tmp_path):
    source = """
class Dev(Packet):
    fields_desc = [ByteField("v", 0)]
class Outer(Packet):
    fields_desc = [PacketField("dev", None, Dev)]
bind_layers(UDP, Dev, dport=9)
bind_layers(UDP, Outer, dport=10)
"""
    capture = save(tmp_path, [udp(b"\1", 9), udp(b"\1", 10)])
    found = read(capture, plugins=[written(tmp_path, source)], display_filter="dev")
    assert [message.protocol for message in found] == ["dev", "outer"]


def test_a_number_beside_a_condition_counts_as_true_or_false(tmp_path):
    source = LAYER + "    findings = {HIGH: this.on & (this.level > 9)}"
    assert messages(tmp_path, source, b"\2\1\x0aok")[0].findings == ("high",)


def test_a_layer_keeps_its_declarations_beside_fields_with_code(tmp_path):
    source = """
class Dev(Layer):
    fields_desc = [BitField("last", 0, 1), BitScalingField("volts", 0, 7, scaling=0.5)]
    findings = {HIGH: this.volts > 9}
    summary_line = "{volts}"
bind_layers(Dev, Dev, last=0)
"""
    (message,) = messages(tmp_path, source, b"\1\x93")
    assert (message.summary, message.fields["dev.volts"]) == ("0.5 9.5 [high]", [0.5, 9.5])


HOPELESS = """
import time, zlib
class Odd(Packet):
    fields_desc = [
        ByteField("size", 0),
        StrLenField("a", b"", length_from=lambda p: zlib.crc32(p.original) * 0 + 2),
        StrLenField("b", b"", length_from=lambda p: int(time.time() < 0)),
    ]
    def post_dissect(self, s):
        self.size = 9
        return s
bind_layers(UDP, Odd, dport=9)
"""


def test_a_refusal_lists_every_obstacle_and_scapy_decodes(tmp_path):
    path = written(tmp_path, HOPELESS)
    refusal = run("lua", "export", "--plugin", path)
    head, *obstacles = refusal.stderr.splitlines()
    assert (refusal.returncode, refusal.stdout) == (1, "") and "3 obstacles" in head
    assert [line.split(", ", 1)[1].split(";")[0] for line in obstacles] == [
        "line 10: Odd.a: it calls crc32() on a value from the message",
        "line 11: Odd.b: it calls time(), which does not depend on the message",
        "line 14: Odd.post_dissect: it changes size",
    ]
    given = (save(tmp_path, [udp(b"\3abc", 9)]), "--plugin", path)
    assert output("pcap", *given, "-e", "odd.size", "-e", "odd.a") == "9\tab\n"


def test_a_layer_that_scapy_dissects_otherwise_is_left_to_scapy(tmp_path):
    source = """
class Odd(Packet):
    fields_desc = [ByteField("size", 0), StrLenField("a", b"", length_from=lambda p: p.size)]
    def init_fields(self, *_):
        self.do_init_fields(self.fields_desc)
        Odd.fields_desc[0].struct = __import__("struct").Struct("b")
bind_layers(UDP, Odd, dport=9)
"""
    path = written(tmp_path, source)
    refusal = run("lua", "export", "--plugin", path).stderr
    assert "odd.size: for the bytes " in refusal and " in Scapy, and would be " in refusal
    assert output("pcap", save(tmp_path, [udp(b"\xffab", 9)]), "--plugin", path, "-eodd.a") == "a\n"
