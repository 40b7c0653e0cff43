import csv
import json
import os
import subprocess

import pytest

from tests.dissectors.test_emd820x import request
from tests.dissectors.test_fmod import message
from tests.support import (
    ANALYZE,
    BENCH,
    START,
    field_flags,
    output,
    pcap,
    run,
    save,
    tshark_output,
    udp,
)

DATAS = [
    udp(message(0x21, "0723"), 7010),
    udp(message(0x23, "07 00181999 23 0007"), 7010, reply=True),
    udp(request(0x32, "0005"), 6936),
    udp(b"other", 9),
]


@pytest.fixture
def path(tmp_path):
    return save(tmp_path, DATAS)


def test_the_list(path):
    lines = output("pcap", path).splitlines()
    there, back = "192.0.2.1       → 192.0.2.20     ", "192.0.2.20      → 192.0.2.1      "
    assert [line.removeprefix("     ") for line in lines] == [
        f"1    0.000000  {there}  FMod      Read VOLTAGE INPUTS",
        f"2    0.001000  {back}  FMod      Read answer VOLTAGE=24.1 V INPUTS=1,2,3",
        f"3    0.002000  {there}  EMD-820x  SET_PORT OUT0,OUT2 on",
        f"4    0.003000  {there}  UDP       40000 → 9 Len=5",
    ]


def test_colour_and_utf_8_in_a_pipe(path):
    assert "\x1b[" in output("pcap", path, "--color")
    assert output("pcap", path, env={**os.environ, "PYTHONIOENCODING": "ascii"}).count(" → ") == 5


def test_tree_and_hex(path):
    text = output("pcap", path, "-Y", "frame.number == 2", "-V", "-x")
    assert "    Function: Read answer (0x0023)\n" in text
    assert "        Supply voltage: 24.1 V\n" in text
    assert "            .... .... .... .1.. = Input 3: 1\n" in text
    assert "    [Response to frame: 1]\n" in text
    assert "\n0000  02 00 00 00 00 02 02 00 00 00 00 01 08 00 45 00   ..............E.\n" in text


def test_fields(path):
    flags = field_flags(["frame.number", "fmod.register", "fmod.response_time"])
    assert output("pcap", path, *flags, "-c", 3) == "1\t7,35\t\n2\t7,35\t0.001000000\n3\t\t\n"
    options = ["-Eheader=y", "-Eseparator=;", "-Eoccurrence=l", "-Equote=d"]
    assert (
        output("pcap", path, *flags, *options, "-c", 1)
        == 'frame.number;fmod.register;fmod.response_time\n"1";"35";\n'
    )


def test_json_and_csv(path):
    frames = json.loads(output("pcap", path, "-T", "json"))
    assert frames == [
        json.loads(line) for line in output("pcap", path, "-T", "ndjson").splitlines()
    ]
    assert (frames[1]["fields"]["fmod.reg.inputs"], frames[1]["fields"]["udp.srcport"]) == (
        [7],
        [7010],
    )
    table = list(csv.DictReader(output("pcap", path, "-T", "csv").splitlines()))
    assert [row["summary"] for row in table] == [frame["summary"] for frame in frames]
    assert table[1]["time"] == f"{START}.001000000"
    assert json.loads(output("pcap", path, "-T", "json", "-Y", "tcp")) == []


def test_a_password_shows_only_in_the_tree_and_by_name(path):
    for flags in ([], ["-T", "json"], ["-T", "csv"]):
        text = output("pcap", path, *flags)
        assert "secret" not in text and b"secret".hex() not in text
    for flags in (["-V"], ["-e", "emd820x.password"], ["-T", "json", "-e", "emd820x.password"]):
        assert "secret" in output("pcap", path, *flags)


def test_captured_text_stays_text(tmp_path):
    name = b"=1+1\x1b[2J\n\t\x9b".ljust(16)
    path = save(tmp_path, [udp(message(0x23, "15" + name.hex()), 7010)])
    for flags in ([], ["-V", "-x"], ["-T", "json"], ["-e", "fmod.reg.name"]):
        assert output("pcap", path, *flags).replace("\n", "").isprintable()
    assert (
        output("pcap", path, "-T", "csv", "-e", "fmod.reg.name").splitlines()[1].startswith("'=1+1")
    )


def test_writing_the_selected_frames(path, tmp_path, tshark):
    out = tmp_path / "out.pcapng"
    assert output("pcap", path, "-Y", "not fmod", "-w", out) == ""
    assert tshark_output(tshark, out, *field_flags(["udp.dstport"])) == "6936\n9\n"
    again = run("pcap", path, "-w", out)
    assert again.returncode == 1 and "--force" in again.stderr
    assert run("pcap", out, "-w", out, "--force").returncode == 2
    assert len(output("pcap", out).splitlines()) == 2


def test_several_files_and_a_damaged_one(path, tmp_path):
    (cut := tmp_path / "cut").write_bytes(pcap(DATAS)[:-1])
    result = run("pcap", cut, path, "-T", "json")
    assert [frame["frame"] for frame in json.loads(result.stdout)] == [1, 2, 3, 4, 5, 6, 7]
    assert result.returncode == 1
    assert f"analyze: {cut}: cut short in the record at offset 272" in result.stderr.splitlines()


@pytest.mark.parametrize(
    ("arguments", "status", "cause"),
    [
        (["pcap", "no-such-file"], 1, "no-such-file: No such file"),
        (["pcap", "."], 1, "Is a directory"),
        (["pcap", os.devnull], 1, "empty"),
        (["pcap", BENCH, "-w", "no-such-folder/out"], 1, "No such file"),
        (["pcap"], 2, "Missing argument"),
        (["pcap", BENCH, "-T", "fields"], 2, "-e FIELD"),
        (["pcap", BENCH, "-e", "fmod.funtion"], 2, "did you mean fmod.function?"),
        (["pcap", BENCH, "-e", "ip.src", "-E", "quote=x"], 2, "d, s, n"),
        (["pcap", BENCH, "-d", "udp.port==1,fmood"], 2, "choose from"),
        (["pcap", BENCH, "-d", "7010"], 2, "write it like"),
        (["pcpa"], 2, "did you mean pcap?"),
        (["bench.pcpa"], 2, "no such file"),
        (["decode", "0g"], 2, "not hex"),
        (["decode", "002"], 2, "odd number"),
        (["decode", "ffff"], 1, "--protocol"),
        (["fields", "zzz"], 2, "no field mentions"),
    ],
)
def test_failures_are_one_line(arguments, status, cause):
    result = run(*arguments)
    assert (result.returncode, result.stdout, result.stderr.count("\n")) == (status, "", 1)
    assert cause in result.stderr


def test_a_wrong_filter_is_pointed_at(path):
    result = run("pcap", path, "-Y", "udp and fmod.lenght")
    assert result.returncode == 2
    assert result.stderr.splitlines()[1:] == ["    udp and fmod.lenght", "            ^^^^^^^^^^^"]


def test_a_closed_pipe_is_quiet_and_a_full_disk_is_not(tmp_path):
    path = save(tmp_path, DATAS * 3000)
    process = subprocess.Popen(
        [ANALYZE, "pcap", path], stdout=subprocess.PIPE, stderr=subprocess.PIPE
    )
    process.stdout.readline()
    process.stdout.close()
    assert (process.stderr.read(), process.wait()) == (b"", 0)
    with open("/dev/full", "w") as full:
        result = subprocess.run(
            [ANALYZE, "pcap", path], stdout=full, stderr=subprocess.PIPE, text=True
        )
    assert (result.returncode, result.stderr) == (
        1,
        "analyze: standard output: No space left on device\n",
    )


@pytest.mark.parametrize(
    ("words", "first_line"),
    [
        (["0021 1234", "0003", "0a:10:02", "0xe1,0x97"], "FMod: Read 0x0a COMOPTIONS RESETCPU"),
        (["0144ee4411"], "ETH32: Device query"),
        ([request(0x32, "0005").hex()], "EMD-820x: SET_PORT OUT0,OUT2 on"),
        (["--protocol", "eth32", "09"], "ETH32: [malformed]"),
    ],
)
def test_decode(words, first_line):
    assert output("decode", *words).splitlines()[0] == first_line


def test_fields_version_and_demo():
    assert (
        output("fields", "fmod.reg.voltage") == "fmod.reg.voltage  float     Supply voltage (V)\n"
    )
    assert output("--version").startswith("devshark 0.")
    assert "[bad checksum]" in output("demo")
