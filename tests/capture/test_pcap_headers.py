import struct

import pytest

from devshark.capture.byte_reader import ByteReader
from devshark.capture.files import read_capture
from devshark.capture.records import CaptureError


def read(folder, size, length=0, snapshot=65535, link_type=1):
    head = struct.pack("<IHHiIII", 0xA1B2C3D4, 2, 4, 0, 0, snapshot, link_type)
    (folder / "one").write_bytes(head + struct.pack("<4I", 0, 0, size, length) + bytes(size))
    ((record,),) = read_capture(ByteReader(str(folder / "one")))
    return record


def test_the_bits_about_the_check_sequence_are_no_part_of_the_link_type(tmp_path):
    assert read(tmp_path, 60, link_type=0x2400_0114).interface.link_type == 0x114


@pytest.mark.parametrize(("size", "length"), [(60, 1500), (0, 60)])
def test_a_cut_frame_keeps_its_length(tmp_path, size, length):
    record = read(tmp_path, size, length)
    assert (len(record.data), record.length) == (size, length)


@pytest.mark.parametrize(("snapshot", "largest"), [(96, 262144), (300_000, 300_000)])
def test_the_largest_record(tmp_path, snapshot, largest):
    """Whatever the file says, libpcap's usual snapshot length is allowed."""
    assert len(read(tmp_path, largest, snapshot=snapshot).data) == largest
    with pytest.raises(CaptureError, match="damaged"):
        read(tmp_path, largest + 1, snapshot=snapshot)
