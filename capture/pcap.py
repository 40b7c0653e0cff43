"""The classic pcap format."""

import struct

from .byte_reader import ByteReader
from .records import Batches, Interface, Record, new_record

# Each magic number with the nanoseconds in a unit of time, and the size of a record's header.
_KINDS = {0xA1B2C3D4: (1000, 16), 0xA1B23C4D: (1, 16), 0xA1B2CD34: (1000, 24)}
MAGICS = {
    struct.pack(order + "I", magic): (order, *kind)
    for magic, kind in _KINDS.items()
    for order in "<>"
}
_FILE_HEADER = 24
USUAL_SNAPSHOT = 262144  # files often understate theirs
MAX_RECORD = 16 * 1024 * 1024


def read_pcap(stream: ByteReader) -> Batches:
    order, unit, header = MAGICS[stream.data[:4]]
    if not stream.fill(0, _FILE_HEADER):
        raise stream.error(len(stream.data), "cut short in the file header")
    snapshot, link_type = struct.unpack_from(order + "II", stream.data, 16)
    interface = Interface(link_type & 0xFFFF)  # the upper bits describe the frame check sequence
    largest = min(max(snapshot, USUAL_SNAPSHOT), MAX_RECORD)
    unpack = struct.Struct(order + "IIII").unpack_from
    at, wanted = _FILE_HEADER, header
    while stream.fill(at, wanted, waits=False):
        data, at, wanted = stream.data, 0, header
        size, captured = len(data), 0
        batch: list[Record] = []
        while at + header <= size:
            seconds, fraction, captured, length = unpack(data, at)
            end = at + header + captured
            if end > size or captured > largest:
                wanted = end - at
                break
            time = seconds * 1_000_000_000 + fraction * unit
            batch.append(new_record((time, data[at + header : end], length, interface, None)))
            at = end
        if batch or stream.is_paused:
            yield batch
        if captured > largest:
            raise stream.error(at, f"damaged: a record claims {captured} bytes (limit {largest})")
    if stream.data:
        stream.end_within("record")
