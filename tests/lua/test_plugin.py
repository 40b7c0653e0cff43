"""The plugin behaves like a built-in dissector."""

import os
import subprocess
import sys

import pytest

from tests.dissectors.test_emd820x import reply, request
from tests.dissectors.test_fmod import message
from tests.dissectors.test_ps2000a import frame
from tests.lua.conftest import PLUGIN
from tests.support import (
    BENCH,
    field_flags,
    output,
    run,
    save,
    serial_records,
    tcp,
    tshark_output,
    udp,
)

READ, ANSWER = message(0x21, "07"), message(0x23, "07 00180000 16 81")


def test_the_kept_copy_is_current():
    assert output("lua", "export") == PLUGIN.read_text(), "run make generated"


def test_the_runtime_knows_no_protocol():
    for path in (PLUGIN.parent / "runtime").iterdir():
        text = path.read_text().lower()
        assert not any(name in text for name in ("eth32", "emd8", "fmod", "eztcp", "mcuap")), path


def test_the_tree(wireshark, tmp_path):
    path = save(
        tmp_path,
        [
            udp(READ, 7010),
            udp(ANSWER[:-1] + b"\0", 7010, reply=True),
            udp(message(0x21), 7010),
            *[udp(b"", 9)] * 2001,  # two seconds pass
        ],
    )
    lines = [line.strip() for line in wireshark.output(path, "-2", "-O", "fmod").splitlines()]
    for expected in (
        "Function: Read answer (0x0023)",
        "Supply voltage: 24 V",
        ".... .001 = Baud rate: 9600 bps (1)",
        "[Response to frame: 1]",
        "[Response in frame: 2]",
        "[Expert Info (Error/Checksum): bad checksum]",
        "[Expert Info (Warning/Protocol): no reply]",
    ):
        assert expected in lines
    # Version 4.6 chooses the unit.
    times = {"[Response time: 0.001000000 seconds]", "[Response time: 1.000000 milliseconds]"}
    assert times & set(lines)
    assert (
        'name="fmod.reg.voltage" showname="Supply voltage: 24 V" size="4" pos="49"'
        in wireshark.output(path, "-T", "pdml")
    )
    assert (
        wireshark.output(
            path, "-Y", 'fmod.function == "Read answer"', *field_flags(["frame.number"])
        )
        == "2\n"
    )


def test_the_info_column_names_every_message(wireshark, tmp_path):
    path = save(
        tmp_path,
        [tcp(ANSWER[:9], 1, reply=True), tcp(ANSWER[9:] + ANSWER + ANSWER[:3], 10, reply=True)],
    )
    ours = output("pcap", path, "-Y", "fmod", "-e", "_ws.col.Info").strip()
    for passes in ([], ["-2"]):
        assert ours in wireshark.output(path, *passes).splitlines()[1]


def test_ports_decode_as_and_the_heuristic(wireshark, tmp_path):
    path = save(
        tmp_path,
        [udp(READ, 7010), udp(READ, 9000), udp(request(2), 9001), udp(reply(2), 9001, True)],
    )

    def protocols(*arguments):
        lines = wireshark.output(path, *arguments, *field_flags(["frame.protocols"])).split()
        return [line.rpartition(":")[2] for line in lines]

    assert protocols() == ["fmod", "data", "emd820x", "emd820x"]
    assert protocols("-d", "udp.port==9000,fmod")[:2] == ["fmod", "fmod"]
    assert protocols("-o", "fmod.udp_ports:8999-9000")[:2] == ["data", "fmod"]


def test_a_tap_log_has_its_unstuffed_bytes_in_a_tab(wireshark, tmp_path):
    data = frame(1, 0, b"Temp\0")
    path = save(tmp_path, serial_records([(1, data[:9]), (1, data[9:])]), link_type=250)
    text = wireshark.output(path, "-x", "-V")
    assert f"Reassembled MCUap ({len(data)} bytes)" in text and "Unstuffed (21 bytes)" in text


def test_other_serial_protocols_are_left_to_wireshark(wireshark, tmp_path):
    path = save(
        tmp_path, serial_records([(1, bytes.fromhex("08 06 0001 0003 9892"))]), link_type=250
    )
    flags = ["-d", "rtacser.data,mbrtu", *field_flags(["rtacser.eventtype", "mbrtu.unit_id"])]
    assert (
        wireshark.output(path, *flags)
        == tshark_output(wireshark.program, path, *flags)
        == "0x01\t8\n"
    )


def test_a_short_snapshot_raises_no_lua_error(wireshark, tmp_path):
    for size in (43, 50, 58, 64):
        subprocess.run(["editcap", "-s", str(size), BENCH, tmp_path / "cut"], check=True)
        assert "Lua Error" not in wireshark.output(tmp_path / "cut", "-V")


def test_a_field_added_to_a_layer_appears_in_wireshark(wireshark, tmp_path):
    script = """
from scapy.fields import ShortField
from devshark.dissectors import eth32
from devshark.dissectors.compiler.reader.layers import read_layout
from devshark.lua.generator import generate
eth32.Confirmation.fields_desc.append(ShortField("uptime", 0))
print(generate([read_layout(eth32.ETH32)]))
"""
    (plugin := tmp_path / "new.lua").write_bytes(
        subprocess.check_output([sys.executable, "-c", script])
    )
    path = save(tmp_path, [udp(b"\4\1\1\2", 7151)])
    assert wireshark.output(path, *field_flags(["eth32.uptime"]), plugin=plugin) == "258\n"


def test_exporting_one_protocol_and_not_over_a_users_file(tmp_path):
    output("lua", "export", "--protocol", "eth32", "-o", tmp_path / "a.lua")
    output("lua", "export", "--protocol", "mcuap", "-o", tmp_path / "a.lua")
    assert "eth32" not in (tmp_path / "a.lua").read_text()
    (tmp_path / "mine.lua").write_text("-- mine")
    assert "--force" in run("lua", "export", "-o", tmp_path / "mine.lua").stderr


def test_install(wireshark, tmp_path):
    env = wireshark.env | {"HOME": str(tmp_path)}
    assert str(tmp_path / ".local/lib/wireshark/plugins/devshark.lua") in output(
        "lua", "install", env=env
    )
    listed = subprocess.run(
        [wireshark.program, "-r", BENCH], env=env, capture_output=True, text=True
    )
    assert "SET_PORT OUT0,OUT2 on" in listed.stdout
    assert wireshark.verify(BENCH, HOME=str(tmp_path)).returncode == 0


@pytest.mark.parametrize(
    "arguments", [["lua", "verify", BENCH], ["pcap", BENCH, "--engine", "tshark"]]
)
def test_without_tshark(arguments):
    result = run(*arguments, env={**os.environ, "PATH": ""})
    assert result.returncode == 1 and "apt install tshark" in result.stderr
    assert output("pcap", BENCH, env={**os.environ, "PATH": ""})


def test_the_second_pass_and_the_values_read_as_in_the_list(wireshark):
    assert "READ_PORT IN [no reply]" in wireshark.output(BENCH, "-2", "-Y", "frame.number == 62")
    assert "Supply voltage: 11.4 V\n" in wireshark.output(BENCH, "-V", "-Y", "frame.number == 61")


def test_a_part_of_a_serial_message_links_to_its_end(wireshark, tmp_path):
    whole = frame(0, 1, b"Temp\0")
    reads = [(1, whole[:5]), (1, whole[5:9]), (1, whole[9:])]
    path = save(tmp_path, serial_records(reads), link_type=250)
    links = wireshark.output(path, "-2", *field_flags(["devshark.completed_in"]))
    assert links == "3\n3\n\n"


def test_the_protocol_of_a_line_is_chosen_from_a_list(wireshark):
    command = [wireshark.program, "-G", "defaultprefs", "-X", f"lua_script:{PLUGIN}"]
    listed = subprocess.run(command, capture_output=True, text=True).stdout
    assert "ne of: detect, eztcp, mcuap, mcunet, mbrtu" in listed


def test_the_bytes_of_an_undecoded_line_are_in_the_list(wireshark, tmp_path):
    path = save(tmp_path, serial_records([(2, b"\xf8\0x"), (1, b"hello?\r\n")]), link_type=250)
    first, second = wireshark.output(path).splitlines()
    assert 'f8 00 78  "\\xf8\\x00x"' in first and ' 20 "hello?\\r\\n"' in second
    assert "hello" not in wireshark.output(path, "-d", "rtacser.data,mbrtu")


@pytest.mark.parametrize("passes", [[], ["-2"]])
def test_the_protocol_that_a_log_notes_is_taken(wireshark, passes):
    path = BENCH.with_name("mcunet.pcapng")
    assert wireshark.output(path, *passes).splitlines()[11].endswith("reply 0x0000 [malformed]")
    assert "MCUnet" not in wireshark.output(path, *passes, "-o", "devshark.protocol:mcuap")
