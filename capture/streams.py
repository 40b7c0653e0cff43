"""Read a file or a pipe in chunks, and unpack gzip on the way."""

import sys
import zlib
from collections.abc import Callable, Iterator
from itertools import chain

from .records import CaptureError

CHUNK = 32 * 1024  # the frames of one chunk stay in the processor's cache
Progress = Callable[[int], None]  # called with the number of bytes just read


class ByteReader:
    """A window on the input: `data` begins at `offset`."""

    def __init__(self, path: str, progress: Progress | None = None) -> None:
        self.name = "standard input" if path == "-" else path
        self.data = b""
        self.offset = 0
        self._chunks = self._read(path, progress)
        self.fill(0, 2)
        if self.data.startswith(b"\x1f\x8b"):
            self._chunks = self._unzip(chain([self.data], self._chunks))
            self.data = b""

    def fill(self, used: int, wanted: int) -> bool:
        """Drop the `used` bytes, and read on until there are `wanted`. False at the end."""
        parts = [self.data[used:]]
        self.offset += used
        size = len(parts[0])
        while size < wanted and (chunk := next(self._chunks, b"")):
            parts.append(chunk)
            size += len(chunk)
        self.data = b"".join(parts)
        return size >= wanted

    def error(self, at: int, problem: str) -> CaptureError:
        return CaptureError(f"{self.name}: {problem} at offset {self.offset + at}")

    def _read(self, path: str, progress: Progress | None) -> Iterator[bytes]:
        try:
            if path == "-" and (sys.stdin is None or sys.stdin.isatty()):
                raise CaptureError("standard input: nothing is piped in")
            # Unbuffered: a read gives what a pipe has now, and holds no lock while it waits.
            source = sys.stdin.fileno() if path == "-" else path
            with open(source, "rb", buffering=0, closefd=path != "-") as file:
                while chunk := file.read(CHUNK):
                    if progress:
                        progress(len(chunk))
                    yield chunk
        except OSError as error:
            raise CaptureError(f"{self.name}: {error.strerror or error}") from None

    def _unzip(self, chunks: Iterator[bytes]) -> Iterator[bytes]:
        """Unlike the gzip module, this gives every byte before a cut and needs no seeking."""
        unzipper, size = zlib.decompressobj(31), 0
        for chunk in chunks:
            while True:
                if unzipper.eof:
                    if not chunk.strip(b"\0"):
                        break
                    unzipper = zlib.decompressobj(31)
                before = unzipper.copy()
                try:
                    data = unzipper.decompress(chunk, CHUNK)
                except zlib.error:
                    if data := _salvage(before, chunk):
                        yield data
                    place = f"at offset {size + len(data)} of the unpacked data"
                    raise CaptureError(f"{self.name}: damaged gzip data {place}") from None
                chunk = unzipper.unused_data if unzipper.eof else unzipper.unconsumed_tail
                size += len(data)
                if data:
                    yield data
                elif not chunk:
                    break
        if not unzipper.eof:
            raise CaptureError(f"{self.name}: cut short at offset {size} of the unpacked data")


def _salvage(unzipper: "zlib._Decompress", chunk: bytes) -> bytes:
    """What unpacks before the damage; zlib drops the output of a call that fails."""
    parts = []
    try:
        for at in range(len(chunk)):
            parts.append(unzipper.decompress(chunk[at : at + 1]))
    except zlib.error:
        pass
    return b"".join(parts)
