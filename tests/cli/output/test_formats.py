import csv
import json

import pytest

from tests.dissectors.test_fmod import message
from tests.support import DEVICE, HOST, START, field_flags, output, run, save, udp


def named(name):
    return udp(message(0x23, "15" + name.encode().ljust(16).hex()), 7010, reply=True)


@pytest.fixture
def path(tmp_path):
    frames = [udp(message(0x21, "070823"), 7010), named("a'b\"c")]
    return save(tmp_path, frames, step=250_000)


def test_csv_disarms_every_start_of_a_formula(tmp_path):
    formulas, harmless = ["=1+1", "+1+1", "-1+1", "@SUM(A1)", " =1+1"], ["-", "a=1", "1-1"]
    path = save(tmp_path, map(named, formulas + harmless))
    table = csv.reader(output("pcap", path, "-T", "csv", "-e", "fmod.reg.name").splitlines())
    assert [cell for (cell,) in table][1:] == [f"'{text}" for text in formulas] + harmless


def test_csv_leaves_a_negative_number_alone(tmp_path):
    path = save(tmp_path, [udp(message(0x23, "31 fffe0000"), 7010, reply=True)])
    text = output("pcap", path, "-T", "csv", "-e", "fmod.reg.input_voltage")
    assert text == "fmod.reg.input_voltage\n-2.0\n"


@pytest.mark.parametrize(
    ("options", "text"),
    [
        ("occurrence=f", "7\t\n21\ta'b\"c\n"),
        ("aggregator=/s separator=|", "7 8 35|\n21|a'b\"c\n"),
        ("aggregator=/t quote=s", "'7\t8\t35'\t\n'21'\t'a''b\"c'\n"),
        ("bom=y quote=d", '\ufeff"7,8,35"\t\n"21"\t"a\'b""c"\n'),
    ],
)
def test_field_options(path, options, text):
    flags = field_flags(["fmod.register", "fmod.reg.name"])
    assert output("pcap", path, *flags, *(f"-E{word}" for word in options.split())) == text


def test_no_frames_give_no_lines(path):
    assert output("pcap", path, "-e", "ip.src", "-Y", "tcp") == ""


def test_csv_with_another_separator(path):
    head, row = output("pcap", path, "-T", "csv", "-Eseparator=;", "-c", 1).splitlines()
    assert head == "frame;time;source;destination;protocol;summary"
    assert row.startswith(f"1;{START}.000000000;{HOST};{DEVICE};FMod;Read ")


def test_json_has_seconds_and_hex_and_is_ascii(tmp_path):
    path = save(tmp_path, [udp(b"\xab\xcd", 9)] * 2, step=250_000)
    text = output("pcap", path, "-T", "json", "-eframe.time_relative", "-eudp.payload", "-eudp")
    assert text.isascii()
    assert json.loads(text)[1] == {
        "frame": 2,
        "time": pytest.approx(START + 0.25, abs=1e-6),
        "source": HOST,
        "destination": DEVICE,
        "protocol": "UDP",
        "summary": "40000 → 9 Len=2",
        "fields": {"frame.time_relative": [0.25], "udp.payload": ["abcd"], "udp": ["udp"]},
    }


@pytest.mark.parametrize(
    "flags",
    [
        "-T text -e ip.src",
        "-T json -V",
        "-T json -x",
        "-T csv -Eseparator=ab",
        '-T csv -Eseparator="',
        "-e ip.src -Eheader",
        "-e ip.src -Ecolour=y",
        "-P -w -",
    ],
)
def test_options_that_do_not_go_together(path, flags):
    result = run("pcap", path, *flags.split())
    assert (result.returncode, result.stdout, result.stderr.count("\n")) == (2, "", 1)


def test_whole_json_has_neither_layers_nor_columns_as_fields(tmp_path):
    (frame,) = json.loads(output("pcap", save(tmp_path, [udp(b"", 9)]), "-T", "json"))
    assert frame["fields"]["udp.dstport"] == [9]
    assert not frame["fields"].keys() & {"udp", "ip", "_ws.col.Info"}
