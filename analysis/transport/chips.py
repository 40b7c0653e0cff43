"""What each kind of USB serial adapter is told about its line. docs/serial.md lists the sources."""

from collections.abc import Callable
from typing import NamedTuple

from .settings import LineSettings, character_format

_FTDI_EIGHTHS = (0, 4, 2, 1, 3, 5, 6, 7)  # what the three bits above its divisor stand for
_USUAL_RATES = (*(300 << n for n in range(8)), 14400, *(57600 << n for n in range(5)))
_STOP_BITS = ("1", "1.5", "2")


class ControlRequest(NamedTuple):
    """A control transfer to the device."""

    kind: int
    code: int
    value: int
    target: int  # USB's "index"
    data: bytes


def _nominal(rate: float) -> LineSettings:
    """A divisor gives only nearly the rate that the program asked for."""
    baud = next((usual for usual in _USUAL_RATES if abs(rate / usual - 1) < 0.02), round(rate))
    return LineSettings(baud)


def _format(bits: int, parity: int, stop: int) -> str:
    return character_format(
        bits, "NOEMS"[parity : parity + 1], "".join(_STOP_BITS[stop : stop + 1])
    )


def _cdc(request: ControlRequest) -> LineSettings | None:
    data = request.data
    if request[:2] == (0x21, 0x20) and len(data) >= 7:
        return LineSettings(int.from_bytes(data[:4], "little"), _format(data[6], data[5], data[4]))
    if request[:2] == (0x21, 0x22):
        states = ("on" if request.value & bit else "off" for bit in (1, 2))
        return LineSettings(0, "DTR {}, RTS {}".format(*states))
    return None


def _cp210x(request: ControlRequest) -> LineSettings | None:
    value = request.value
    if request[:2] == (0x41, 0x1E) and len(request.data) >= 4:
        return LineSettings(int.from_bytes(request.data[:4], "little"))
    if request[:2] == (0x41, 0x01) and value:
        return _nominal(3_686_400 / value)
    if request[:2] == (0x41, 0x03):
        return LineSettings(0, _format(value >> 8, value >> 4 & 15, value & 15))
    return None


def _ftdi(request: ControlRequest) -> LineSettings | None:
    """The caller has moved the divisor's upper bits into the low byte of `target`."""
    value = request.value
    if request[:2] == (0x40, 3):
        eighths = _FTDI_EIGHTHS[value >> 14 | (request.target & 1) << 2]
        divisor = (value & 0x3FFF) + eighths / 8
        divisor = {0: 1, 1: 1.5}.get(divisor, divisor)  # type: ignore[call-overload]
        return _nominal((12_000_000 if request.target & 2 else 3_000_000) / divisor)
    if request[:2] == (0x40, 4):
        return LineSettings(0, _format(value & 0xFF, value >> 8 & 7, value >> 11 & 7))
    return None


def _ch340(request: ControlRequest) -> LineSettings | None:
    """It writes two registers: `value` names them, and `target` has their contents."""
    content = request.target
    if request[:3] == (0x40, 0x9A, 0x1312):
        prescaler = 1 << 12 - 3 * (content & 3) - (content >> 2 & 1)
        return _nominal(48_000_000 / prescaler / (256 - (content >> 8)))
    if request[:3] == (0x40, 0x9A, 0x2518):
        parity = 1 + (content >> 4 & 3) if content & 0x08 else 0
        return LineSettings(0, _format(5 + (content & 3), parity, 2 if content & 4 else 0))
    return None


CHIPS: dict[str, Callable[[ControlRequest], LineSettings | None]] = {
    "cdc": _cdc,
    "ch340": _ch340,
    "cp210x": _cp210x,
    "ftdi": _ftdi,
    "pl2303": _cdc,
}
_FTDI_ERRORS = {2: "overrun", 4: "parity error", 8: "framing error", 16: "break"}


def chip_of(vendor: int, product: int) -> str:
    """ "" if the numbers do not say. Two of the makers also sell chips for other things."""
    if vendor == 0x1A86:
        return "ch340" if product in (0x5523, 0x7522, 0x7523) else ""
    if vendor == 0x067B:
        return "pl2303" if product >> 8 == 0x23 else ""
    return {0x0403: "ftdi", 0x10C4: "cp210x"}.get(vendor, "")


def without_ftdi_status(data: bytes, packet_size: int) -> tuple[bytes, list[str]]:
    """The data of an FTDI's packets, and the errors that their first two bytes tell of."""
    if not packet_size:  # the low half of a first status byte never changes
        is_small = all(byte & 15 == data[0] & 15 for byte in data[::64])
        packet_size = 64 if is_small else 512
    packets = [data[at : at + packet_size] for at in range(0, len(data), packet_size)]
    statuses = [packet[1] for packet in packets if len(packet) > 2]
    errors = [name for bit, name in _FTDI_ERRORS.items() if any(each & bit for each in statuses)]
    return b"".join(packet[2:] for packet in packets), errors
