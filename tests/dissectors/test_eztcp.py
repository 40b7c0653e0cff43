import hashlib
import struct

import pytest

from devshark.dissectors import eztcp
from tests.support import findings, protocol, serial

OK = (2, b"701\r\n")
PSK = bytes.fromhex("EF843C0F465547B57DADE159061878A7CB927E3B31BF24E3A5307822FB97085A").hex(" ")
WRITE = b"w 03 00 03 00 0C 00 C0 A8 00 A8 00 00 C5 A6\r"


def crc(data):
    """The bit-by-bit algorithm of section 4.1: the message and two zero bytes, from 0xFFFF."""
    register = 0xFFFF
    for byte in data + b"\0\0":
        for bit in reversed(range(8)):
            register = register << 1 | byte >> bit & 1
            register ^= 0x11021 * (register >> 16)
    return register


def record(code, number, data):
    data += bytes({0: 2, 1: 1, 2: 0, 3: 3}[len(data) % 4])  # section 4.2
    head = struct.pack("<BBH", code, number, len(data) + 6) + data
    return (head + crc(head).to_bytes(2, "little")).hex(" ").upper().encode()


def write(code, number, data):
    return 1, b"w %02x %02x %s\r" % (code, number, record(code, number, data))


def read(code, number, data):
    return serial(
        (1, b"r %02x %02x\r" % (code, number)), OK, (2, record(code, number, data) + b"\r\n")
    )[2]


def test_the_manuals_read():
    command, status, data = serial((1, b"r 02 01\r"), (2, b"701\r\n02 01 08 00 2E 00 05 B0\r\n"))
    assert [m.summary for m in (command, status, data)] == [
        "Read product ID",
        "701 OK",
        "product ID CSW-M85",
    ]
    assert (status.request.frame, data.fields["eztcp.crc.status"]) == (1, [1])
    assert bytes(eztcp.Command() / eztcp.Read(code=2, id=1)) == bytes.fromhex(
        "72 20 30 32 20 30 31 0D"
    )


def test_the_manuals_write():
    built = (
        eztcp.Command()
        / eztcp.Write()
        / eztcp.Record(code=3, id=0)
        / eztcp.Setting(ip="192.168.0.168")
    )
    assert bytes(built) == WRITE == write(3, 0, bytes([192, 168, 0, 168]))[1]
    for line in (WRITE, WRITE.lower(), WRITE.upper()):
        (message,) = serial((1, line))
        assert (message.summary, message.fields["eztcp.command"]) == (
            "Write local IP address 192.168.0.168",
            ["w"],
        )


@pytest.mark.parametrize(
    ("built", "line"),
    [
        (eztcp.Command() / eztcp.Unlock(), b"u aa55 cc33\r"),
        (eztcp.Command() / eztcp.Flash(), b"f a5c3\r"),
        (eztcp.Command(cmd="e") / eztcp.Argument(argument="1"), b"e 1\r"),
        (eztcp.Command(cmd="g") / eztcp.Argument(), b"g 0\r"),
        (eztcp.Command() / eztcp.Argument(), b"c 0\r"),
        (eztcp.Banner(message="ready"), b"700 ready\r\n"),
        (eztcp.Status(status=809), b"809\r\n"),
    ],
)
def test_the_manuals_other_lines(built, line):
    assert bytes(built) == line


def test_the_manuals_psk_is_kept_out_of_the_summary():
    data = serial((1, b"p 0\r"), OK, (2, PSK.encode() + b"\r\n"))[2]
    key = hashlib.pbkdf2_hmac("sha1", b"1234567890123456789", b"sollae", 4096, 32)
    assert (data.fields["eztcp.psk"], data.summary) == ([key], "WPA PSK")


@pytest.mark.parametrize(
    ("code", "number", "size"),
    # The table of section 3.2.1.
    [
        (2, 1, 2), (3, 0, 4), (3, 1, 4), (3, 2, 4), (3, 3, 4), (4, 0, 18), (4, 2, 16), (4, 3, 16),
        (4, 0x11, 16), (5, 0, 4), (6, 0, 10), (7, 0, 64), (7, 1, 16), (7, 0x10, 16), (8, 0, 48),
        (8, 1, 48), (8, 3, 48), (9, 0, 4), (9, 1, 32), (9, 2, 20), (9, 3, 52), (9, 4, 32),
        (9, 8, 64), (9, 5, 32), (9, 9, 32), (0x10, 0, 12), (0x14, 1, 12), (0x20, 0, 20),
        (0x2C, 1, 20), (0x21, 0, 6), (0x22, 0, 8), (0x23, 0, 64), (0x23, 1, 64), (0x23, 2, 64),
        (0x23, 0x80, 64), (0x23, 0x81, 64), (0x24, 7, 32), (0x25, 0, 56), (0x27, 0, 12),
        (0x28, 0, 10), (0x2A, 0, 6), (0x2D, 1, 6), (0x2B, 0, 18),
    ],
)  # fmt: skip
def test_every_record_is_known_and_has_its_size(code, number, size):
    message = read(code, number, b"A" * size)
    assert not message.summary.startswith("variable")
    assert "malformed" not in findings(message)
    assert not any(message.fields.get("eztcp.extra", [b""])[0])


@pytest.mark.parametrize(
    ("code", "group", "size", "bits"),
    # Each field with its lowest bit, from the manual's diagrams.
    [
        (5, "option", 4, "ezcfg_lock 0 dhcp 3 auto_ns 5 ip6 8 ip6_eui 9 "
            "ip6_gua 11 debug 16 http 20 ddns 21 t2smc 24 mac_id 26"),
        (9, "wlan", 4, "cctype 0 channel 4 wep 8 wep_id 10 bg_scan 13 "
            "auth 14 wpa 16 cipher 19 antenna 24 phy 25 cts_protection 30"),
        (0x10, "uart", 12, "stype 2 databit 4 stopbit 6 parity 8 flowctrl 10 "
            "parity2 14 ttl 17 tx_delay 19 dtrdsr 24 sio_baud 64"),
        (0x20, "link", 20, "local_port 64 peer_port 80 mux_type 96 "
            "no_delay 104 secure 106 water_mark 112 timeout 144"),
        (0x25, "io", 56, "modbus 0 notify 4 conns 5 emacro 8 "
            "query 16 ctrl 17 slave_id 80 init_output 128 poll_interval 160"),
    ],
)  # fmt: skip
def test_bit_fields_fill_from_the_lowest_bit(code, group, size, bits):
    words = bits.split()
    for name, bit in zip(words[::2], words[1::2], strict=True):
        data = (1 << int(bit)).to_bytes(size, "little")
        assert read(code, 0, data).fields[f"eztcp.{group}.{name}"] == [1], name
        assert (
            getattr(eztcp.Record(bytes.fromhex(record(code, 0, data).decode())).payload, name) == 1
        )


@pytest.mark.parametrize(
    ("command", "meaning"),
    [(b"r 09 01\r", "no such code or ID"), (b"p 0\r", "no SSID or passphrase")],
)
def test_a_status_has_its_meaning_for_the_command(command, meaning):
    assert meaning in serial((1, command), (2, b"802\r\n"))[1].summary


@pytest.mark.parametrize("hosts_event", [1, 2], ids=["two wires", "one wire"])
def test_an_echo_is_no_second_command(hosts_event):
    secret = write(6, 0, b"hunter2\0\0\0")[1]
    messages = serial((hosts_event, b"e 1\r"), OK, (hosts_event, secret), (2, secret), OK)
    assert [m.summary for m in messages[2:4]] == ["Write password", "Echo of Write"]
    assert "eztcp.command" not in messages[3].fields
    assert (messages[3].flow.source, messages[4].request.frame) == ("device", 3)


@pytest.mark.parametrize(
    ("reads", "finding"),
    [
        ([(1, b"u aa55 cc32\r")], "wrong_unlock"),
        ([(2, b"700 ready\r\n"), (1, b"f a5c3\r")], "flash_locked"),
        ([(1, b"u aa55 cc33\r"), OK, (1, b"f a5c4\r")], "wrong_flash_code"),
        ([(1, b"u aa55 cc33\r"), OK, (1, b"f a5c3\r"), (1, b"g 0\r")], "early_reboot"),
        ([(1, b"c 0\r"), (1, b"c 0\r")], "retry"),
        ([(1, b"c 0\r"), (2, b"809\r\n")], "error_reply"),
        ([write(0x10, 0, struct.pack("<III", 0, 115200, 230400))], "baud_too_high"),
        ([(1, WRITE.replace(b"w 03 00", b"w 03 01"))], "wrong_record"),
        ([(1, WRITE.replace(b"A6", b"A7"))], "bad_checksum"),
        ([(1, WRITE.replace(b"C5", b"zz"))], "malformed"),
    ],
)
def test_findings(reads, finding):
    *before, last = serial(*reads, serial_protocol=protocol("eztcp"))
    assert findings(last) == {finding}
    assert not any(message.findings for message in before)
