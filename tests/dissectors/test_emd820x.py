import pytest

from devshark.dissectors.emd820x import EMD820x, EMD820xReply, EMD820xRequest, PortValue, Watchdog
from tests.support import findings, messages_of, one, udp

# Section 14 of the manual.
CODES = [*range(1, 10), 0xFA, *range(0x20, 0x25), *range(0x32, 0x36), *range(0x38, 0x3E)]
CODES += [0x50, 0x51, 0x54, 0x55, 0x56, *range(0x60, 0x64), 0x70, 0x71, 0x74, 0x75]
# index, count, standalone, power-on, control and output mode, timer, six masks, detection
STEP = "00 02 00 01 02 01 05000000 1500 0000 0500 0000 0300 0100 00000000"


def request(code, data="", password=b"secret"):
    return (
        b"EMD820x" + password.ljust(8, b"\0") + bytes([code]) + bytes.fromhex(data).ljust(32, b"\0")
    )


def reply(code, data="", flag=0x63):
    return bytes.fromhex(data).ljust(32, b"\0") + bytes([flag, code])


def test_all_38_commands_are_named_and_paired():
    messages = messages_of(
        [
            frame
            for code in CODES
            for frame in (udp(request(code), 6936), udp(reply(code), 6936, True))
        ]
    )
    assert (
        len({message.summary.split()[0] for message in messages if message.summary[0].isalpha()})
        == 38
    )
    assert [message.request.frame for message in messages[1::2]] == list(range(1, 76, 2))


@pytest.mark.parametrize(
    ("data", "summary"),
    [
        (request(0x32, "00 05"), "SET_PORT OUT0,OUT2 on"),
        (request(0x32, "03 80"), "SET_PORT IO17 on"),
        (reply(0x33, "01 00"), "READ_PORT ok IN all off"),
        (request(0x38, "02 03 01"), "SET_POINT IO03 on"),
        (reply(0x3B, "01 07 01"), "READ_POINT_POLARITY ok IN7 inverted"),
        (request(0x3C, "03000000 01000000"), "WRITE_MULTI_POINT OUT0 on OUT1 off"),
        (request(0x06, "c0a80064"), "CHANGE_IP 192.168.0.100"),
        (request(0x03, "181b"), "CHANGE_SOCKETPORT 6936"),
        (reply(0x07, "07 02"), "GET_FIRMWARE_VERSION ok 2.7"),
        (reply(0x01, "01"), "GET_MODULE_TYPE ok EMD8208 or EMD8204"),
        (request(0x24, "00 81"), "CLEAR_COUNTER IN0,IN7"),
        (request(0x62, "0f00 02"), "SET_WDT after 1.5 s: OUT1 on"),
        (request(0x04, "6e6577"), "CHANGE_PASSWORD"),
        (reply(0x32, "ffff", flag=101), "SET_PORT failed: PASSWORD_ERROR"),
        (
            request(0x70, "c0a80076 3132333435363738 181b 02 00"),
            "SET_REMOTE_CONFIG remote 0 is EMD8208 at 192.168.0.118:6936",
        ),
        (  # example 3 of chapter 10
            request(0x54, STEP),
            "SET_STANDALONE_CONFIG_NEW step 0 of 2: input action and pulse out, 0.5 s, "
            "watch IN0,IN2,IN4 OUT0,OUT1 high pulse IO00 high pulse",
        ),
    ],
)
def test_summaries(data, summary):
    assert one(data, 6936).summary == summary


def test_counters_are_little_endian():
    assert one(reply(0x23, "01020000" * 8), 6936).fields["emd820x.counter"] == [513] * 8


def test_a_failed_replys_data_is_not_decoded():
    assert "emd820x.value" not in one(reply(0x33, "01ff", flag=0), 6936).fields


def test_missing_data_of_a_request_is_zero():
    message = one(request(0x62, "0f")[:17], 6936)
    assert (message.fields["emd820x.wdt.time"], message.fields["emd820x.wdt.output"]) == ([15], [0])
    assert "malformed" not in findings(message)
    assert EMD820x(request(0x62, "0f")[:17])[Watchdog].timeout == 15


def test_a_request_cut_in_its_password_keeps_the_name():
    message = one(request(0x02)[:10], 6936)
    assert (message.fields, findings(message)) == ({"emd820x.name": ["EMD820x"]}, {"malformed"})


@pytest.mark.parametrize(("port", "host_port"), [(20001, 40000), (6936, 6936)])
def test_recognised_on_any_port(port, host_port):
    frames = [
        udp(request(2), port, host_port=host_port),
        udp(reply(2), port, True, host_port=host_port),
    ]
    assert messages_of(frames)[1].request.frame == 1


@pytest.mark.parametrize(
    ("data", "port"),
    [(reply(2), 20001), (bytes(34), 6936), (b"x" * 32 + b"cd", 6936), (b"hello", 6936)],
)
def test_other_traffic_is_not_claimed(data, port):
    assert not messages_of([udp(data, port)])


@pytest.mark.parametrize(
    ("data", "finding"),
    [
        (request(0x02, password=b"12345678"), "default_password"),
        (reply(0x05), "password_restored"),
        (reply(0x02, flag=100), "error_reply"),
        (request(0x7F), "unknown_command"),
        (request(0x62, "0900"), "out_of_range"),
        (request(0x62, "1127"), "out_of_range"),
        (request(0x03, "e803"), "out_of_range"),
        (request(0x06, "c0a800ff"), "out_of_range"),
        (request(0xFA, "ff" * 6), "out_of_range"),
        (request(0x32, "0101"), "out_of_range"),
        (request(0x38, "000801"), "out_of_range"),
        (request(0x55, "20"), "out_of_range"),
        (reply(0x75, "01000000 65000000"), "remote_failed"),
    ],
)
def test_findings(data, finding):
    assert findings(one(data, 6936)) - {"clear_password"} == {finding}


def test_building():
    assert bytes(EMD820xRequest(password="secret") / PortValue(value=5)) == request(0x32, "0005")
    assert bytes(EMD820xReply() / PortValue(port="IN", value=5)) == reply(0x33, "0105")


def test_a_dissected_request_keeps_its_length_until_it_is_changed():
    packet = EMD820x(request(0x32, "0005")[:18])
    assert len(bytes(packet)) == 18
    packet[PortValue].value = 6
    assert bytes(packet) == request(0x32, "0006")
