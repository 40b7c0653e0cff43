from devshark.analysis.views.rows import rows
from tests.dissectors.test_ps2000a import frame
from tests.support import field_flags, frames_of, output, save, serial_records, tshark_output

READ = frame(1, 0, b"Temp\0")


def listed(*reads, **how):
    frames = frames_of(serial_records(reads), link_type=250, **how)
    return [(frame.number, row.protocol, row.summary) for frame in frames for row in rows(frame)]


def test_records_that_only_carry_a_part_are_left_out():
    assert listed((1, READ[:2]), (1, READ[2:9]), (1, READ[9:])) == [
        (3, "MCUap", "0a1b28ef #1 READ Temp")
    ]


def test_a_reply_ends_with_its_line_feed():
    assert listed((1, b"c 0\r"), (2, b"701\r"), (2, b"\n"))[1] == (3, "ezTCP", "701 OK")


def test_unknown_text_stays_text_and_is_not_blamed_on_the_rate():
    warnings = []
    lines = listed((2, b"T=70"), (2, b"1 ok \x1b[2J\r\n" * 9), warnings=warnings)
    assert "T=70" in lines[0][2] and r"1 ok \x1b[2J\r\n" in lines[1][2]
    assert not any("baud" in warning for warning in warnings)


def test_noise_lost_data_and_an_unfinished_end():
    for batch in (1, 100):
        assert listed(
            (1, b"ATZ\r" + READ + READ[:19]), (5, b""), (1, READ[19:] + READ[:19]), batch=batch
        ) == [
            (1, "MCUap", "Noise, 4 bytes"),
            (1, "MCUap", "0a1b28ef #1 READ Temp"),
            (2, "MCUap", "0a1b28ef #1 READ [malformed]"),
            (2, "MCUap", "Lost data"),
            (3, "MCUap", "Noise, 9 bytes"),
            (3, "MCUap", "0a1b28ef #1 READ [malformed]"),
        ]


def test_writing_a_selected_message_takes_all_its_records(tmp_path, tshark):
    reads = [(1, frame(0, 4)), (1, READ[:9]), (2, frame(0x20, 4)), (1, READ[9:])]
    path, out = save(tmp_path, serial_records(reads), link_type=250), tmp_path / "out"
    output("pcap", path, "-Y", "mcuap.object == Temp", "-w", out)
    assert output("pcap", out, "-Y", "mcuap", "-e", "mcuap.crc.status") == "1\n"
    assert tshark_output(tshark, out, *field_flags(["rtacser.eventtype"])) == "0x01\n0x01\n"
