"""The records of a tap log."""

from devshark.analysis.flow import Flow
from devshark.analysis.frame import Frame
from devshark.capture.records import SERIAL, Interface
from devshark.capture.serial_records import (
    DATA_LOST,
    DEVICE_WIRE,
    EVENT_AT,
    HEADER_SIZE,
    HOST_WIRE,
    LINES_CHANGED,
    LineInfo,
)
from devshark.dissectors.runtime.definitions import Wire

from .deliveries import Delivery, SerialData, SerialGap
from .links import link_types
from .walk import Header, Walk, slot

SERIAL_EVENTS = {
    LINES_CHANGED: "control lines",
    HOST_WIRE: "host to device",
    DEVICE_WIRE: "device to host",
    DATA_LOST: "lost data",
}
_CONTROL_LINES = ("cts", "dcd", "dsr", "rts", "dtr", "ring")


def _record(walk: Walk) -> None:
    walk.peek(HEADER_SIZE)
    walk.take(HEADER_SIZE)


# fmt: off
SERIAL_HEADERS = [
    Header("rtacser", "Serial record", "Serial", _record, link_types(SERIAL), (
        slot("rtacser.eventtype", "Event", EVENT_AT, 1, hex=True, labels=SERIAL_EVENTS),
        *(slot(f"rtacser.{line}", line.upper(), 9, 1, mask=1 << bit)
          for bit, line in enumerate(_CONTROL_LINES)),
    )),
]
# fmt: on


def line_name(interface: Interface) -> str:
    """By name, so that a line goes on from one ring file into the next."""
    return f"{interface.number} {interface.name} {interface.description}"


def wire_flow(interface: Interface, wire: Wire) -> Flow:
    """Who sends on this wire of a line."""
    line = line_name(interface)
    if wire is Wire.TO_DEVICE:
        return Flow("host", "device", line=line)
    if LineInfo.of(interface).is_shared:
        return Flow("?", "?", line=line)
    return Flow("device", "host", line=line)


def serial_deliveries(frame: Frame) -> list[Delivery]:
    """What a record of a tap log carries. It also gives the frame its flow."""
    event, data = frame.data[EVENT_AT], frame.data[HEADER_SIZE:]
    if event == DATA_LOST:
        return [SerialGap()]
    if event in (HOST_WIRE, DEVICE_WIRE) and data:
        wire = Wire.TO_DEVICE if event == HOST_WIRE else Wire.FROM_DEVICE
        frame.flow = wire_flow(frame.interface, wire)
        return [SerialData(wire, data, HEADER_SIZE)]
    return []
