"""Any CRC of up to 32 bits, by its parameters. lua/runtime/checksums.lua has the same."""

from functools import cache
from typing import NamedTuple


class Crc(NamedTuple):
    """A CRC as the catalogues describe it. Call it on bytes.

    Crc(16, 0x1021, init=0xFFFF)(b"123456789") == 0x29B1
    """

    width: int
    poly: int
    init: int = 0
    reflect_in: bool = False
    reflect_out: bool = False
    xor_out: int = 0

    def __call__(self, data: bytes) -> int:
        return crc(data, *self)


def reflected(value: int, width: int) -> int:
    return int(f"{value:0{width}b}"[::-1], 2)


REFLECTED_BYTES = bytes(reflected(byte, 8) for byte in range(256))


@cache
def _table(width: int, poly: int) -> list[int]:
    """For a register that shifts to the right, which works for any width."""
    table, poly = list(range(256)), reflected(poly, width)
    for _ in range(8):
        table = [value >> 1 ^ poly if value & 1 else value >> 1 for value in table]
    return table


def crc(
    data: bytes, width: int, poly: int, init: int, reflect_in: bool, reflect_out: bool, xor_out: int
) -> int:
    table, value = _table(width, poly), reflected(init, width)
    for byte in data if reflect_in else data.translate(REFLECTED_BYTES):
        value = value >> 8 ^ table[(value ^ byte) & 0xFF]
    return (value if reflect_out else reflected(value, width)) ^ xor_out
