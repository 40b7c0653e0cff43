"""Find the serial lines in a USB capture."""

import struct
from collections.abc import Mapping
from dataclasses import dataclass, field

from devshark.analysis import limits
from devshark.analysis.frame import Carried, Frame
from devshark.analysis.limits import Recent, Warn
from devshark.capture.serial_records import DEVICE_WIRE, HOST_WIRE, LINES_CHANGED

from .chips import CHIPS, ControlRequest, chip_of, without_ftdi_status
from .usb import BULK, CONTROL, IN, UsbTransfer, transfer_in

UsbAddress = tuple[int, int]  # the bus, and the device on it
_GET_DESCRIPTOR = b"\x80\x06"
_DEVICE, _CONFIGURATION, _INTERFACE, _ENDPOINT = 1, 2, 4, 5
_COMMUNICATIONS, _CDC_DATA, _VENDORS_OWN, _ACM = 0x02, 0x0A, 0xFF, 2
_STORAGE = ((b"USBC", 31), (b"USBS", 13))  # its commands and statuses, with their sizes
_FTDI_WITH_PORT_NUMBERS = (0x6010, 0x6011, 0x6014)


@dataclass
class _Device:
    chip: str = ""
    identity: tuple[int, int] = (0, 0)
    is_described: bool = False  # its configuration is known, so `ports` is complete
    ports: dict[int, int] = field(default_factory=dict)  # by endpoint
    interfaces: dict[int, int] = field(default_factory=dict)  # each one's port
    packet_size: int = 0
    storage: set[int] = field(default_factory=set)  # endpoints


class Adapters:
    """Takes every USB frame, and learns from the descriptors which devices are adapters."""

    def __init__(self, named: Mapping[UsbAddress, str], warn: Warn) -> None:
        self.named, self.warn = named, warn
        self.devices: Recent[UsbAddress, _Device] = Recent(limits.ADDRESSES)
        self.setups: Recent[int, bytes] = Recent(limits.STREAMS)  # of the open control transfers

    def read(self, frame: Frame) -> tuple[Carried | None, int]:
        """What the frame carries for a line, and the data's place in it or -1."""
        transfer = transfer_in(frame)
        address = (transfer.bus, transfer.address)
        if (device := self.devices.get(address)) is None:
            self.devices.put(address, device := _Device())
        device.chip = self.named.get(address, device.chip)
        if transfer.kind == CONTROL:
            return self._control(transfer, device), -1
        is_due = transfer.is_completion == bool(transfer.endpoint & IN)
        if transfer.kind != BULK or not is_due or not (transfer.data or transfer.is_cut):
            return None, -1
        if (port := self._port(transfer, device)) is None:
            return None, -1
        data, errors = transfer.data, list[str]()
        if device.chip == "ftdi" and transfer.endpoint & IN:
            data, errors = without_ftdi_status(data, device.packet_size)
        frame.remark = ", ".join(errors)
        if errors:
            self.warn(f"{_line(transfer, port)} reports a {errors[0]}; check the line's settings")
        if not (data or transfer.is_cut):
            return None, -1
        event = DEVICE_WIRE if transfer.endpoint & IN else HOST_WIRE
        is_whole = not (transfer.is_cut or "overrun" in errors)
        offset = len(frame.data) - len(data) if frame.data.endswith(data) else -1
        return Carried(_line(transfer, port), device.chip, event, data, is_whole=is_whole), offset

    def _port(self, transfer: UsbTransfer, device: _Device) -> int | None:
        if (transfer.data[:4], len(transfer.data)) in _STORAGE:
            device.storage.add(transfer.endpoint)
        if transfer.endpoint in device.storage:
            return None
        if device.is_described and (device.ports or not device.chip):
            return device.ports.get(transfer.endpoint)
        if not device.chip:
            rule = f"-d usb.device=={transfer.bus}.{transfer.address},CHIP"
            self.warn(f"if a USB device is a serial adapter, say {rule}: {', '.join(CHIPS)}")
            return None
        return max((transfer.endpoint & 15) - 1, 0) // 2 if device.chip == "ftdi" else 0

    def _control(self, transfer: UsbTransfer, device: _Device) -> Carried | None:
        if len(transfer.setup) == 8:
            self.setups.put(transfer.identifier, transfer.setup)
        setup = self.setups.get(transfer.identifier)
        if setup is None:
            return None
        kind, code, value, target, size = struct.unpack("<BBHHH", setup)
        if size and not transfer.data:
            return None  # a later record has it
        del self.setups[transfer.identifier]
        if setup.startswith(_GET_DESCRIPTOR):
            _learn(device, value >> 8, transfer.data)
        if kind & IN or not device.chip:
            return None
        port = device.interfaces.get(target & 0xFF, 0) if device.chip != "ch340" else 0
        if device.chip == "ftdi":
            is_numbered = device.identity[1] in _FTDI_WITH_PORT_NUMBERS or target > 1
            port = max((target & 0xFF) - 1, 0) if is_numbered else 0
            target = target >> 8 if is_numbered else target
        settings = CHIPS[device.chip](ControlRequest(kind, code, value, target, transfer.data))
        if settings is None:
            return None
        line = _line(transfer, port)
        return Carried(line, device.chip, LINES_CHANGED, baud=settings.baud, settings=settings.text)


def _line(transfer: UsbTransfer, port: int) -> str:
    return f"usb {transfer.bus}.{transfer.address}" + (f" port {port + 1}" if port else "")


def _learn(device: _Device, kind: int, data: bytes) -> None:
    if kind == _DEVICE and len(data) >= 12:
        identity = struct.unpack_from("<HH", data, 8)
        if identity != device.identity:  # the address has gone to another device
            vars(device).update(vars(_Device(chip_of(*identity), identity)))
            device.chip = device.chip or ("cdc" if data[4] == _COMMUNICATIONS else "")
    elif kind == _CONFIGURATION and 9 < len(data) == int.from_bytes(data[2:4], "little"):
        _learn_ports(device, data)


def _learn_ports(device: _Device, data: bytes) -> None:
    """A CDC port is two interfaces, and other things than ACM use the second too."""
    device.is_described, device.ports, device.interfaces = True, {}, {}
    at, port, is_serial, is_acm, chip = 0, -1, False, True, ""
    while at + 7 <= len(data) and data[at]:
        descriptor, at = data[at : at + data[at]].ljust(8, b"\0"), at + data[at]
        if descriptor[1] == _INTERFACE:
            number, (kind, subclass, protocol) = descriptor[2], descriptor[5:8]
            is_own = kind == _VENDORS_OWN and device.chip not in ("", "cdc")
            is_serial = is_own or (kind == _CDC_DATA and is_acm)
            if kind != _CDC_DATA:
                is_acm = (kind, subclass) == (_COMMUNICATIONS, _ACM) and protocol != 0xFF
            if is_serial and number not in device.interfaces:
                port, chip = port + 1, device.chip if is_own else "cdc"
            device.interfaces[number] = port if is_serial else port + 1
        elif descriptor[1] == _ENDPOINT and is_serial and descriptor[3] & 3 == 2:  # bulk
            device.ports[descriptor[2]] = port
            device.packet_size = int.from_bytes(descriptor[4:6], "little")
    device.chip = chip
