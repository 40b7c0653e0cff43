"""Serial bytes in USB captures, in Telnet, and under other link types."""

import struct

import pytest

from tests.dissectors.test_ps2000a import frame
from tests.scene import Scene
from tests.support import field_flags, output, run, save, serial_records, tshark_output

ASKED = frame(1, 0, b"Temp\0\xff\xff")
TOLD = frame(0x21, 0, b"Temp\0" + b"\xff" * 70)
CHECKED = field_flags(["mcuap.crc.status", "mcuap.noise"])
# The vendor and the product; the class of its interface; and how it is set to 9600 bps.
CHIPS = {
    "cdc": (0x1209, 1, 0x0A, (0x21, 0x20, 0, 0, struct.pack("<IBBB", 9600, 0, 0, 8))),
    "pl2303": (0x067B, 0x2303, 0xFF, (0x21, 0x20, 0, 0, struct.pack("<IBBB", 9600, 0, 0, 8))),
    "cp210x": (0x10C4, 0xEA60, 0xFF, (0x41, 0x1E, 0, 0, struct.pack("<I", 9600))),
    "ftdi": (0x0403, 0x6001, 0xFF, (0x40, 3, 0x4138, 0, b"")),
    "ch340": (0x1A86, 0x7523, 0xFF, (0x40, 0x9A, 0x1312, 0xB282, b"")),
}


def urb(link_type, is_completion, endpoint, data, setup=b""):
    kind = 3 if endpoint & 15 else 2
    if link_type == 249:
        stage = b"" if kind == 3 else b"\3" if is_completion else b"\0"
        place = (is_completion, 1, 5, endpoint, kind)
        head = struct.pack("<HQIHBHHBBI", 27 + len(stage), 9, 0, 9, *place, len(setup + data))
        return head + stage + setup + data
    event, flag = b"SC"[is_completion], 0 if setup else 45
    place = (event, kind, endpoint, 5, 1)
    head = struct.pack("<QBBBBHBB16xII8s", 9, *place, flag, 0, len(data), len(data), setup)
    return head + bytes(16 * (link_type == 220)) + data


def transfer(link_type, endpoint, data, setup=b""):
    """Data to the device is in the request, and data from it in the completion."""
    out, back = (b"", data) if endpoint & 0x80 else (data, b"")
    return [urb(link_type, False, endpoint, out, setup), urb(link_type, True, endpoint, back)]


def interface(number, kind, *endpoints):
    head = bytes([9, 4, number, 0, len(endpoints), kind, 0, 0, 0])
    return head + b"".join(bytes([7, 5, endpoint, 2, 64, 0, 0]) for endpoint in endpoints)


def usb_capture(chip, link_type, is_described=True):
    vendor, product, kind, (*request, content) = CHIPS[chip]
    device = struct.pack("<BBHBBBBHH6x", 18, 1, 0x200, 0, 0, 0, 64, vendor, product)
    inner = interface(0, kind, 0x81, 0x02) + interface(1, 0x08, 0x83, 0x04)
    configuration = struct.pack("<BBH5x", 9, 2, 9 + len(inner)) + inner
    records = []
    for number, descriptor in enumerate((device, configuration) * is_described, 1):
        setup = struct.pack("<BBHHH", 0x80, 6, number << 8, 0, len(descriptor))
        records += transfer(link_type, 0x80, descriptor, setup)
    records += transfer(link_type, 0, content, struct.pack("<BBHHH", *request, len(content)))
    records += transfer(link_type, 0x04, b"USBC".ljust(31, b"\0"))
    records += transfer(link_type, 0x02, ASKED)
    if chip != "ftdi":
        return records + transfer(link_type, 0x81, TOLD[:9]) + transfer(link_type, 0x81, TOLD[9:])
    packets = b"\1\x60" + TOLD[:62] + b"\1\x60" + TOLD[62:]
    return records + transfer(link_type, 0x81, b"\1\x60") + transfer(link_type, 0x81, packets)


@pytest.mark.parametrize("link_type", [189, 220, 249])
@pytest.mark.parametrize("chip", CHIPS)
def test_an_adapter_is_found_by_its_descriptors(tmp_path, chip, link_type):
    path = save(tmp_path, usb_capture(chip, link_type), link_type=link_type)
    assert output("pcap", path, *CHECKED, "-e", "serial.baud").split() == ["9600", "1", "1"]


@pytest.mark.parametrize("chip", ["cdc", "ftdi"])
def test_without_descriptors_the_user_names_the_chip(tmp_path, chip):
    path = save(tmp_path, usb_capture(chip, 220, is_described=False), link_type=220)
    result = run("pcap", path, *CHECKED)
    assert not result.stdout.strip() and "-d usb.device==1.5,CHIP" in result.stderr
    rule = ["-d", f"usb.device==1.5,{chip}"]
    assert output("pcap", path, *rule, *CHECKED).split() == ["1", "1"]
    assert "Set 9600 bps" in output("pcap", path, *rule)


def test_tshark_finds_the_same_bytes_behind_an_ftdi(tmp_path, tshark):
    path = save(tmp_path, usb_capture("ftdi", 220), link_type=220)
    names = field_flags(f"ftdi-ft.if_a_{way}_payload" for way in ("tx", "rx"))
    theirs = tshark_output(tshark, path, *names).replace(",", "")
    assert output("pcap", path, "-e", "serial.data").split() == theirs.split()


def rfc2217(size):
    scene = Scene()
    connection = scene.connect(port=4001)
    connection.send(bytes.fromhex("fffb2c fffa2c01 00002580 fff0"))
    for data, reply in ((ASKED, False), (TOLD, True)):
        data = data.replace(b"\xff", b"\xff\xff") + b"\xff\xf1"
        for at in range(0, len(data), size):
            connection.send(data[at : at + size], reply)
    return scene


@pytest.mark.parametrize("size", [1, 7, 999])
def test_telnet_doubles_a_byte_and_sets_the_rate(tmp_path, size):
    flags = ["-d", "tcp.port==4001,mcuap", *CHECKED, "-e", "serial.baud"]
    assert output("pcap", rfc2217(size).save(tmp_path), *flags).split() == ["9600", "1", "1"]


def test_a_plain_connection_doubles_nothing(tmp_path):
    scene = Scene()
    scene.connect(port=2217).send(ASKED)
    assert output("pcap", scene.save(tmp_path), "-d", "tcp.port==2217,mcuap", *CHECKED).split() == [
        "1"
    ]


def carriers(folder):
    yield save(folder, [ASKED[:5], ASKED[5:] + TOLD], link_type=147), []
    yield save(folder, serial_records([(6, ASKED), (6, TOLD)]), link_type=250), []
    yield save(folder, usb_capture("ftdi", 249), link_type=249), []
    yield rfc2217(7).save(folder), ["-d", "tcp.port==4001,mcuap"]


def test_each_becomes_a_tap_log(tmp_path, tshark):
    for path, flags in carriers(tmp_path):
        output("serial", path, *flags, "-w", log := tmp_path / "log", "--force")
        assert output("pcap", log, "-Y", "mcuap", "-e", "mcuap.up").replace(",", "\n").split() == [
            "0",
            "1",
        ]
        assert set(tshark_output(tshark, log, "-Tfields", "-e", "rtacser.eventtype").split()) <= {
            "0x01",
            "0x02",
        }


@pytest.mark.parametrize("chip", ["cdc", "ftdi"])
def test_redact_finds_a_password_behind_an_adapter(tmp_path, chip, monkeypatch):
    secret = frame(0x21, 0x02, b"\0" + bytes(38) + b"Zx4Qp9L-Tr9mbone")
    monkeypatch.setitem(globals(), "TOLD", secret)
    path = save(tmp_path, usb_capture(chip, 220), link_type=220)
    output("redact", path, tmp_path / "out")
    assert b"mbone" in path.read_bytes()
    assert not any(part in (tmp_path / "out").read_bytes() for part in (b"Zx4Q", b"mbone"))
