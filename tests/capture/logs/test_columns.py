"""Logs of tools that the reader has no pattern for are read right, or else refused."""

import re
from datetime import datetime, timedelta
from random import Random

import pytest

from devshark.capture.logs.formats import FORMATS
from devshark.capture.records import CaptureError
from devshark.cli.options import LOG_FORMATS
from tests.capture.log_writers import shown
from tests.support import BENCH, output, run

RANDOM = Random(5)
DATAS = [RANDOM.randbytes(size) for size in (8, 7, 21, 1, 12, 40)] + [b"\x10\x20" * 3, b"12 34"]
DATAS += [RANDOM.randbytes(5) for _ in range(4)]
START = datetime(2026, 3, 25, 23, 59, 58)


def spaced(data):
    return data.hex(" ").upper()


def dump(data, indent="  "):
    parts = [(at, data[at : at + 16]) for at in range(0, len(data), 16)]
    return "\n".join(f"{indent}{at:04x}: {spaced(part):<48} |{shown(part)}|" for at, part in parts)


def c_string(data):
    return "".join(f"\\{byte:03o}" for byte in data)


# Each takes the row's number, its time, 0 for the host or 1, and the bytes. "T" if it has times,
# and "D" if it names the directions.
FORMS = {
    "marks": ("D", lambda n, t, w, d: f"{('TX', 'RX')[w]}: {spaced(d)}"),
    "python logging": (
        "TD",
        lambda n, t, w, d: (
            f"{t:%F %T},{t:%f}"[:-3]
            + f" DEBUG io:254 {('SEND', 'RECV')[w]}: "
            + " ".join(map(hex, d))
        ),
    ),
    "length first": (
        "TD",
        lambda n, t, w, d: f"{t:%T.%f} {('Sent', 'Received')[w]} {len(d)} bytes: {d.hex('-')}",
    ),
    "length last": (
        "D",
        lambda n, t, w, d: f"{('PC -> Device', 'Device -> PC')[w]}  {spaced(d)} ({len(d)} bytes)",
    ),
    "bare length": ("D", lambda n, t, w, d: f"{('TX', 'RX')[w]} {len(d)} {spaced(d)}"),
    "bare counter": ("", lambda n, t, w, d: f"{n + 1} {spaced(d)}"),
    "counter": (
        "TD",
        lambda n, t, w, d: f"{n + 1:>3}\t{t:%I:%M:%S.%f %p}\t{('Write', 'Read')[w]}\t{spaced(d)}",
    ),
    "csv": ("TD", lambda n, t, w, d: f'{n},"{t:%FT%T.%f}",{("OUT", "IN")[w]},"{spaced(d)}"'),
    "seconds": ("TD", lambda n, t, w, d: f"[{n / 2:12.6f}] uart {('tx', 'rx')[w]} {d.hex(':')}"),
    "unbroken": ("TD", lambda n, t, w, d: f"{t.timestamp():.3f} {('tx', 'rx')[w]}={d.hex()}"),
    "heading": (
        "TD",
        lambda n, t, w, d: (
            f"--- {t:%d.%m.%Y %T.%f} {('to', 'from')[w]} device, {len(d)} bytes\n{dump(d)}"
        ),
    ),
    "syslog": ("", lambda n, t, w, d: f"{t:%b %d %T} gw app[77]: {'><'[w] * 2} {spaced(d)}"),
    "other language": ("", lambda n, t, w, d: f"{('Envoi', 'Réception')[w]} : {spaced(d)}"),
    "chinese": ("TD", lambda n, t, w, d: f"[{t:%T.%f}]{('发→◇', '收←◆')[w]}{spaced(d)} □"),
    "brackets": ("D", lambda n, t, w, d: "".join(("[{:02X}]", "<{:02X}>")[w].format(b) for b in d)),
    "literals": ("TD", lambda n, t, w, d: f"{t:%T.%f} {('write', 'read')[w]}: {d!r}"),
    "strace": (
        "TD",
        lambda n, t, w, d: f'{t:%T.%f} {("write", "read")[w]}(3, "{c_string(d)}", 99) = {len(d)}',
    ),
    "portmon": (
        "D",
        lambda n, t, w, d: (
            f"{n}\t0.0001\ta.exe\tIRP_MJ_{('WRITE', 'READ')[w]}"
            f"\tSerial0\tSUCCESS\tLength {len(d)}: {spaced(d)} \t"
        ),
    ),
}


def written(name):
    times = (START + timedelta(seconds=n / 2) for n in range(len(DATAS)))
    return [
        FORMS[name][1](n, t, n % 2, d) for n, (t, d) in enumerate(zip(times, DATAS, strict=True))
    ]


def read(log, rows):
    result = log("\r\n".join(rows) + "\r\n")
    if result.error:
        raise result.error
    return result


@pytest.mark.parametrize("name", FORMS)
def test_a_form_is_read(log, name):
    chunks, has = read(log, written(name)).chunks, FORMS[name][0]
    assert b"".join(chunk.data for chunk in chunks) == b"".join(DATAS)
    if "D" in has:
        assert b"".join(c.data for c in chunks if c.wire == "host") == b"".join(DATAS[::2])
    if "T" in has:
        assert (chunks[-1].time - chunks[0].time) / 1e9 == pytest.approx(5.5)


@pytest.mark.parametrize("name", sorted(FORMS.keys() - {"literals", "strace"}))
def test_a_wrong_digit_costs_only_its_line(log, warned, name):
    rows, wrong = written(name), 0
    for spelling in (f"{DATAS[4][at]:02x}" for at in (0, 1, 5, 10, 11)):
        at = rows[4].lower().rfind(spelling, 0, rows[4].find("|") % 1000)
        if at >= 0:
            wrong += 1
            warned.clear()
            damaged = [*rows[:4], rows[4][: at + 1] + "Z" + rows[4][at + 2 :], *rows[5:]]
            datas = [chunk.data for chunk in read(log, damaged).chunks]
            assert b"".join(datas) == b"".join(DATAS[:4] + DATAS[5:]), damaged[4]
            assert datas.count(b"") == 1 and any("the reading goes on" in one for one in warned)
    assert wrong


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        (["TX 9 bytes: 01 02 03 04", "RX 4 bytes: 01 02 03 04"], "line 1: 5 of its bytes"),
        (["TX: 01 02 03 04 05 06", "RX: 01 02 03 04 05 06 ..."], "line 2: the tool has left out"),
        (["TX <Buffer 01 02 03 04 ... 205 more bytes>"], "line 1: the tool has left out"),
        (
            ["0030  01 02 03 04", "0034  01 02 03 04", "0038  01 02 03 04", "0050  01 02"],
            "rows are missing",
        ),
        ([written("portmon")[0], "?" + written("portmon")[1]], "line 2"),
    ],
)
def test_missing_bytes_are_named_and_leave_a_gap(log, warned, rows, cause):
    assert [chunk.data for chunk in read(log, rows).chunks].count(b"") == 1
    assert [cause in one for one in warned] == [True]


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        (["COM3 TX: 01 02 03 04", "COM4 RX: 01 02 03 04"], "COM3, COM4"),
        (["27 1 192 168 0 10 255", "27 1 192 168 0 10 254"], "--log-format decimal"),
        (["TX: 17 3 0 10 2", "RX: 17 3 44 1 9"], "--radix hex or --radix decimal"),
        ([f"{n} A5 01 0C 7F" for n in range(11, 16)], "a counter or a byte"),
        (['write(3, "\\1\\2"..., 99) = 99'], "-s 4096"),
        (['write(3, "\\1", 1) = 1', 'read(4, "\\1", 1) = 1'], "-P PORT"),
        (["1\t0.1\ta.exe\tIRP_MJ_READ\tSerial0\tSUCCESS\tLength 5: hello"], "Show Hex"),
        ([f"{n}-{n + 9} UART: {row}X data: 41" for row in "RT" for n in (10, 500)], "sort"),
    ],
)
def test_refusals(log, rows, cause):
    with pytest.raises(CaptureError, match=cause):
        read(log, rows)


@pytest.mark.parametrize("name", ["marks", "portmon"])
def test_a_loggers_colours_are_not_data(log, name):
    rows = written(name)
    coloured = [f"\x1b[32m{rows[0]}\x1b[0m", *rows[1:]]
    assert [chunk.data for chunk in read(log, coloured).chunks] == DATAS


def test_chatter_is_left_out_with_a_warning(log, warned):
    chunks = read(log, ["Port 01 opened", "TX: 01 02 03 04", "RX: 06", "Closed"]).chunks
    assert [chunk.data for chunk in chunks] == [b"\1\2\3\4", b"\6"]
    assert ["2 lines hold no bytes" in line for line in warned] == [True]


def test_a_transcript_with_records_in_hex_stays_a_transcript(tmp_path):
    rows = ["w 03 00 03 00 0C 00 C0 A8 00 A8 00 00 A3 60", "701"] * 3
    (tmp_path / "log").write_text("".join(f"09:00:0{n} -> {row}\n" for n, row in enumerate(rows)))
    assert output("serial", tmp_path / "log", "-e", "eztcp.status").split() == ["701"] * 3


def test_follow_stream_has_two_wires(log):
    chunks = read(log, ["00000000  41 42  AB", "    00000000  43  C", "00000002  44  D"]).chunks
    assert [(chunk.wire, chunk.data) for chunk in chunks] == [
        (">", b"AB"),
        ("<", b"C"),
        (">", b"D"),
    ]


def test_the_options(tmp_path):
    assert set(LOG_FORMATS) == {*FORMATS, "raw"}
    (path := tmp_path / "log").write_text("TX: 65 66 67 68\nRX: 10 20 30 40\n")
    flags = ["-e", "rtacser.eventtype", "-e", "serial.data"]
    result = run("serial", path, *flags)
    assert result.stdout == "0x01\t65666768\n0x02\t10203040\n"
    assert result.stderr.endswith("read as rows of bytes (--log-format columns)\n")
    assert output("serial", path, "--swap", "--log-format", "decimal", *flags).startswith(
        "0x02\t4142"
    )


@pytest.mark.parametrize(
    "option",
    [
        ["--swap"], ["--radix", "ascii"], ["--date-order", "dmy"], ["--log-format", "hex"],
        ["--protocol", "mcuap"], ["--split", "5ms"], ["-d", "tcp.port==9,mcuap"],
        ["-d", "usb.device==1.5,cdc"], ["--model", "192.0.2.9=box"],
    ],
)  # fmt: skip
def test_an_option_without_effect_is_named(option):
    result = run("serial", BENCH, *option)
    assert result.returncode == 0 and re.search(f"{option[0]}.* has no effect", result.stderr)
