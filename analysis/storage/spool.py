"""Keep the records of an input in a temporary file, so that even a pipe can be read again."""

import marshal
from bisect import bisect_right
from typing import IO, NamedTuple

from devshark.capture.records import Batches, CaptureError, Record
from devshark.capture.temporary import append_to, discard, temporary_file

from .frozen import Freezer, Plain

_PART_BYTES = 64 * 1024


class _Part(NamedTuple):
    first: int  # the number of its first frame
    offset: int
    size: int


class Spool:
    """Much quicker than a Store, because it keeps nothing of what the analysis finds."""

    def __init__(self, source: Batches) -> None:
        self.source = source
        self.count = 0
        self._error: CaptureError | None = None
        self._freezer = Freezer(())
        self._file: IO[bytes] | None = None
        self._parts: list[_Part] = []
        self._newest: list[Plain] = []  # not yet in the file
        self._newest_bytes = 0

    def batches(self) -> Batches:
        """From the first record on. An earlier iteration must not go on afterwards."""
        for part in self._parts:
            yield list(map(self._freezer.thaw_record, self._read(part)))
        if self._newest:
            yield list(map(self._freezer.thaw_record, self._newest))
        if self._error:
            raise self._error
        try:
            for batch in self.source:
                self._add(batch)
                yield batch
        except CaptureError as error:
            self._error = error
            raise

    def time_of(self, number: int) -> int | None:
        """That of a frame that has been read."""
        first, records = self.count - len(self._newest) + 1, self._newest
        if number < first:
            part = self._parts[bisect_right(self._parts, number, key=lambda one: one.first) - 1]
            first, records = part.first, self._read(part)
        return self._freezer.thaw_record(records[number - first]).time

    def _add(self, batch: list[Record]) -> None:
        self._newest += map(self._freezer.freeze_record, batch)
        self._newest_bytes += sum([len(record.data) + 1 for record in batch])
        self.count += len(batch)
        if self._newest_bytes >= _PART_BYTES:
            data, self._file = marshal.dumps(self._newest), self._file or temporary_file()
            offset = append_to(self._file, data)
            self._parts.append(_Part(self.count - len(self._newest) + 1, offset, len(data)))
            self._newest, self._newest_bytes = [], 0

    def _read(self, part: _Part) -> list[Plain]:
        assert self._file
        self._file.seek(part.offset)
        records: list[Plain] = marshal.loads(self._file.read(part.size))
        return records

    def close(self) -> None:
        if self._file:
            discard(self._file)
