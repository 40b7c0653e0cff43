"""Packets from SPI and I2C transactions.

The PS2000A is the bus's slave but gives the commands, so what the master reads is the host's.
"""

from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

from .types import DEVICE, HOST, Chunk

_IDLE = b"\x00\xff"
_PS2000A = (0x7F, 0xFE, 0xFF)  # its address, and the same with the read/write bit


class Transfer(NamedTuple):
    time: int
    address: int
    is_read: bool
    data: bytes


def spi_chunks(transactions: Iterable[list[tuple[int, int, int]]]) -> Iterator[Chunk]:
    """Each transaction is its bytes' times, MOSI and MISO. One side idles while the other talks."""
    for transaction in transactions:
        sides = []
        for wire, column in ((HOST, 2), (DEVICE, 1)):
            data = bytes(entry[column] for entry in transaction)
            if sent := data.lstrip(_IDLE):
                sides.append((len(data) - len(sent), wire, data))
        sides.sort(key=lambda side: side[0])
        for start, wire, data in sides:
            turns = [
                other for other, _, _ in sides if other > start and not data[other:].strip(_IDLE)
            ]
            end = min(turns, default=len(data))
            yield Chunk(transaction[end - 1][0], wire, data[start:end])


def i2c_chunks(transfers: list[Transfer], warn: Callable[[str], None]) -> Iterator[Chunk]:
    ours = [transfer for transfer in transfers if transfer.address in _PS2000A]
    if not ours:
        warn("no transfer has the PS2000A's I2C address, 0x7f, so all transfers are decoded")
    elif len(ours) < len(transfers):
        warn(f"{len(transfers) - len(ours)} transfers to other I2C addresses are left out")
    return (Chunk(t.time, HOST if t.is_read else DEVICE, t.data) for t in ours or transfers)
