"""With two copies of the plugin loaded, each protocol is decoded by exactly one."""

import subprocess

import pytest

from tests.lua.conftest import PLUGIN
from tests.modbus_lines import reading, rtu
from tests.support import ROOT, output, save, serial_records

RS485 = ROOT / "samples" / "rs485.pcapng"
SENTENCE = b"$GPGLL,4916.45,N,12311.12,W,225444,A,*1D\r\n"


@pytest.fixture(scope="module")
def exports(tmp_path_factory):
    folder = tmp_path_factory.mktemp("exports")
    options = {
        "map": ["--map", RS485.with_suffix(".csv")],
        "with_nmea": ["--plugin", "nmea"],
        "only_nmea": ["--plugin", "nmea", "--protocol", "nmea"],
    }
    for name, flags in options.items():
        output("lua", "export", *flags, "-o", folder / f"{name}.lua")
    return {name: folder / f"{name}.lua" for name in options}


def with_both(wireshark, home, installed, loaded, path):
    (folder := home / ".local/lib/wireshark/plugins").mkdir(parents=True)
    (folder / "devshark.lua").write_bytes(installed.read_bytes())
    command = [wireshark.program, "-n", "-r", path, "-X", f"lua_script:{loaded}"]
    env = wireshark.env | {"HOME": str(home)}
    result = subprocess.run(command, env=env, capture_output=True, text=True, check=True)
    return result.stdout, [line for line in result.stderr.splitlines() if "devshark" in line]


@pytest.mark.parametrize("name", ["map", "with_nmea"])
def test_the_first_copy_decodes_and_is_named(wireshark, exports, tmp_path, name):
    listed, (said,) = with_both(wireshark, tmp_path, PLUGIN, exports[name], RS485)
    assert listed == wireshark.output(RS485) and "Modbus/TCP" not in listed
    first, _, second = said.partition(" decodes ")
    assert first.endswith("plugins/devshark.lua") and f"{exports[name]} does not" in second


def test_a_users_protocol_is_not_decoded_twice(wireshark, exports, tmp_path):
    path = save(tmp_path, serial_records([(2, SENTENCE)] * 2), link_type=250)
    listed, (said,) = with_both(
        wireshark, tmp_path, exports["with_nmea"], exports["only_nmea"], path
    )
    assert listed == wireshark.output(path, plugin=exports["with_nmea"]) and "decodes nmea," in said


@pytest.mark.parametrize("first", ["NMEA", "Modbus RTU"])
def test_copies_with_different_protocols_do_not_share_a_line(wireshark, exports, tmp_path, first):
    reads = [(2, SENTENCE), (1, rtu(reading(0, [7])[0]))][:: 1 if first == "NMEA" else -1]
    path = save(tmp_path, serial_records(reads * 2), link_type=250)
    listed, said = with_both(wireshark, tmp_path, PLUGIN, exports["only_nmea"], path)
    assert not said and [name for name in ("NMEA", "Modbus RTU") if name in listed] == [first]
