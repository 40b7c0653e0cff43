"""A line with an unknown protocol is listed: every byte once, under its direction and time."""

from random import Random

import pytest

from devshark.analysis.protocols.unclaimed import Split
from devshark.analysis.views.rows import rows
from tests.dissectors.test_ps2000a import frame
from tests.live_support import Wire, capturing
from tests.support import frames_of, run, save, serial_records


def listed(reads, **how):
    frames = frames_of(serial_records(reads), 250, **how)
    return [(f.number, row.source, row.summary) for f in frames for row in rows(f)]


@pytest.mark.parametrize("batch", [1, 1000])
def test_text_without_line_ends(batch):
    reads = [(1, b"?V;"), (2, b"12;"), (1, b"\x81\0" + b"x" * 40)]
    assert listed(reads, batch=batch) == [
        (1, "host", '"?V;"'),
        (2, "device", '"12;"'),
        (3, "host", f'81 00{" 78" * 40}  "\\x81\\x00{"x" * 40}"'),
    ]


@pytest.mark.parametrize("batch", [1, 1000])
def test_the_start_of_the_first_message_is_taken_back(batch):
    message = frame(1, 0x1F, b"\0pump123\0")
    reads = [(1, b"ATZ\r" + message[:20]), *((1, bytes([byte])) for byte in message[20:])]
    summaries = [summary for _, _, summary in listed(reads, batch=batch)]
    assert summaries == ['"ATZ\\r"', "Noise, 4 bytes", "0a1b28ef #1 CONT"]


@pytest.mark.parametrize("batch", [1, 1000])
@pytest.mark.parametrize(
    ("split", "expected"),
    [
        (";", [(2, "?V;"), (2, "?"), (3, "1;"), (4, "23")]),
        ("0x3b 3f", [(2, "?V;?"), (4, "1;23")]),
        ("5ms", [(2, "?V;?"), (4, "1;23")]),
        ("0.5ms", [(1, "?"), (2, "V;?"), (3, "1;2"), (4, "3")]),
    ],
)
def test_split(batch, split, expected):
    reads = [(1, b"?"), (1, b"V;?"), (2, b"1;2"), (2, b"3")]
    found = listed(reads, batch=batch, split=Split.parse(split))
    assert [(number, summary.strip('"')) for number, _, summary in found] == expected


@pytest.mark.parametrize(
    ("data", "is_garbled"),
    [
        (b"?V;12;" * 60, False),
        (bytes.fromhex("aa55 0102 0000 0017") * 40, False),
        (Random(1).randbytes(400), False),
        (
            bytes(Random(1).choices(bytes.fromhex("00 06 18 1e 60 66 78 80 86 98 e0 f8 fe"), k=99)),
            True,
        ),
    ],
)
def test_the_baud_rate_is_blamed_only_for_garbled_bytes(tmp_path, data, is_garbled):
    result = run("pcap", save(tmp_path, serial_records([(2, data)]), link_type=250))
    assert ("baud" in result.stderr) == is_garbled


def test_a_tap_shows_text_at_once():
    wire = Wire()
    with capturing("tap", wire.path) as process:
        wire.write(b"?V;")
        assert process.stdout.readline().endswith('"?V;"\n')
    wire.close()


@pytest.mark.parametrize("batch", [2, 1000])
def test_the_rows_of_a_line_of_text_end_with_its_lines(batch):
    reads = [
        (1, b"MEAS?\r"),
        (1, b"\n"),
        (2, b"12"),
        (2, b".5\r\nOK\r\n> "),
        (1, b"X"),
        (1, b"Y\n"),
    ]
    assert listed(reads, batch=batch) == [
        (2, "host", r'"MEAS?\r\n"'),
        (4, "device", r'"12.5\r\n"'),
        (4, "device", r'"OK\r\n"'),
        (4, "device", '"> "'),
        (6, "host", r'"XY\n"'),
    ]
