"""The capture's file, or its ring of files, named as tshark names them."""

import os
import time
from collections import deque
from contextlib import suppress

from ..records import CaptureError, Interface, Record
from ..writer import CaptureWriter, block_size
from .job import Ring


class Files:
    def __init__(self, path: str, overwrite: bool, ring: Ring | None, interface: Interface) -> None:
        self.path, self.overwrite, self.ring, self.interface = path, overwrite, ring, interface
        self.paths: deque[str] = deque()
        self.number = 0
        self.written_before = self.dropped_before = self.dropped_noted = 0
        self._open()

    @property
    def written(self) -> int:
        return self.written_before + self.writer.count

    def _open(self) -> None:
        path = self.path
        if self.ring:
            self.number += 1
            stem, suffix = os.path.splitext(path)
            path = f"{stem}_{self.number:05}_{time.strftime('%Y%m%d%H%M%S')}{suffix}"
        writer = CaptureWriter(path, self.overwrite)
        self.written_before = self.written if self.number > 1 else 0
        self.writer, self.opened = writer, time.monotonic()
        writer.describe(self.interface)
        if self.ring and self.ring.files:
            self.paths.append(path)
            if len(self.paths) > self.ring.files:
                with suppress(FileNotFoundError):
                    os.unlink(self.paths.popleft())

    def write(self, records: list[Record], dropped: int | None) -> None:
        ring = self.ring
        if ring and ring.seconds and time.monotonic() - self.opened >= ring.seconds:
            self._turn(dropped)
        while ring and (room := self._room(ring, records)) < len(records):
            self.writer.write(records[:room])
            records = records[room:]
            self._turn(dropped)
        self.writer.write(records)
        if dropped and dropped != self.dropped_noted:  # at once, in case the end never comes
            self._note(dropped)

    def _room(self, ring: Ring, records: list[Record]) -> int:
        """How many of the records still go into this file."""
        size, count = self.writer.size, self.writer.count
        for at, record in enumerate(records):
            if count + at and (0 < ring.size <= size or 0 < ring.packets <= count + at):
                return at
            size += block_size(record.data)
        return len(records)

    def _note(self, dropped: int) -> None:
        """Each file counts its own frames and drops."""
        self.dropped_noted, own = dropped, dropped - self.dropped_before
        self.writer.write_statistics(self.interface, time.time_ns(), self.writer.count + own, own)

    def _turn(self, dropped: int | None) -> None:
        self.close(dropped)
        self.dropped_before = dropped or 0
        self._open()

    def close(self, dropped: int | None) -> None:
        with self.writer, suppress(CaptureError, ValueError):  # the frames are there without it
            if dropped is not None:
                self._note(dropped)
