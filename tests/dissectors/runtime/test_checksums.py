import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from scapy.utils import checksum

from devshark.dissectors.runtime.checksums import CHECKSUMS, inverted_sum, rfc1071


@pytest.mark.parametrize(
    ("name", "check"),
    # The check values of the CRC catalogue, and plain arithmetic for the last two.
    [
        ("crc16_xmodem", 0x31C3),
        ("crc16_aug_ccitt", 0xE5CC),
        ("crc16_modbus", 0x4B37),
        ("sum8", 0xDD),
        ("xor8", 0x31),
    ],
)
def test_check_values(name, check):
    assert CHECKSUMS[name](b"123456789") == check


@given(st.binary(max_size=64))
@example(b"\xff\xff")
@example(b"\0\0")
def test_rfc1071_agrees_with_scapy(data):
    assert rfc1071(data) == checksum(data)


@given(st.binary(max_size=64))
@example(b"\xff\xff")
@example(b"\xff\xff\xff")
@example(b"\0\0")
def test_inverted_sum_follows_the_steps_of_the_fmod_manual(data):
    padded = data + b"\0" * (len(data) % 2)
    total = sum(0xFFFF - int.from_bytes(padded[at : at + 2]) for at in range(0, len(padded), 2))
    total = (total >> 16) + (total & 0xFFFF)
    assert inverted_sum(data) == (total >> 16) + (total & 0xFFFF)
