"""The records of usbmon (Linux) and USBPcap (Windows)."""

import struct
from typing import NamedTuple

from devshark.analysis.frame import Frame

from .links import link_types
from .walk import Header, NotThisHeader, Walk, slot

CONTROL, BULK = 2, 3
IN = 0x80  # in an endpoint's address
_TYPES = {0: "isochronous", 1: "interrupt", CONTROL: "control", BULK: "bulk"}
_USBMON = struct.Struct("<QcBBBHcc16xI4x8s")
_USBPCAP = struct.Struct("<HQ6xBHHBBI")


class UsbTransfer(NamedTuple):
    """A request to a device, or its completion. Both have the same identifier."""

    identifier: int
    is_completion: bool
    kind: int
    bus: int
    address: int
    endpoint: int
    setup: bytes  # the eight bytes that begin a control transfer
    data: bytes
    offset: int  # of the data in the frame
    is_cut: bool


def transfer_in(frame: Frame) -> UsbTransfer:
    start = frame.layers[-1].payload
    data = frame.data[start:]
    if frame.top_layer == "usbpcap":
        _, identifier, info, bus, address, endpoint, kind, size = _USBPCAP.unpack_from(frame.data)
        is_cut, setup = len(data) < size, b""
        if kind == CONTROL and frame.data[_USBPCAP.size : start][:1] == b"\0":  # the setup stage
            setup, data, start = data[:8], data[8:], start + 8
        return UsbTransfer(
            identifier, bool(info & 1), kind, bus, address, endpoint, setup, data, start, is_cut
        )
    identifier, event, kind, endpoint, address, bus, no_setup, _, size, setup = _USBMON.unpack_from(
        frame.data
    )
    is_completion = event != b"S"
    # Data to the device is in the request, and data from it in the completion.
    is_cut = is_completion == bool(endpoint & IN) and event != b"E" and len(data) < size
    setup = setup if no_setup == b"\0" else b""
    return UsbTransfer(
        identifier, is_completion, kind, bus, address, endpoint, setup, data, start, is_cut
    )


def _usbmon(size: int) -> Header:
    def parse(walk: Walk) -> None:
        walk.peek(size)
        walk.take(size)

    # fmt: off
    return Header(f"usbmon{size}", "USB", "USB", parse, link_types(189 if size == 48 else 220), (
        slot("usb.transfer_type", "Transfer type", 9, 1, hex=True, labels=_TYPES),
        slot("usb.endpoint_address", "Endpoint", 10, 1, hex=True),
        slot("usb.device_address", "Device", 11, 1),
        slot("usb.bus_id", "Bus", 12, 1),
    ), shown_as="usb", gives_way=True)
    # fmt: on


def _usbpcap(walk: Walk) -> None:
    size = int.from_bytes(walk.peek(_USBPCAP.size)[:2], "little")
    if size < _USBPCAP.size:
        raise NotThisHeader
    walk.peek(size)
    walk.take(size)


# fmt: off
USB_HEADERS = [
    _usbmon(48),
    _usbmon(64),
    Header("usbpcap", "USB", "USB", _usbpcap, link_types(249), (
        slot("usb.bus_id", "Bus", 17, 1),
        slot("usb.device_address", "Device", 19, 1),
        slot("usb.endpoint_address", "Endpoint", 21, 1, hex=True),
        slot("usb.transfer_type", "Transfer type", 22, 1, hex=True, labels=_TYPES),
    ), shown_as="usb", gives_way=True),
]
# fmt: on
USB_LAYERS = frozenset(header.name for header in USB_HEADERS)
