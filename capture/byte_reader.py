"""Read a file or a pipe in chunks, and unpack it on the way."""

import sys
from collections.abc import Callable, Iterator
from itertools import chain

from .packed import PackingError, unpacker_for
from .records import CaptureError

CHUNK = 32 * 1024  # the frames of one chunk stay in the processor's cache
Progress = Callable[[int], None]  # called with the number of bytes just read


class ByteReader:
    """A window on the input: `data` begins at `offset`."""

    def __init__(self, path: str, progress: Progress | None = None) -> None:
        self.name = "standard input" if path == "-" else path
        self.data = b""
        self.offset = 0
        self._read_size, self._is_packed = CHUNK, False
        self._chunks = self._read(path, progress)
        self.fill(0, 4)
        if unpack := unpacker_for(self.data):
            self._chunks = self._unpacked(unpack(chain([self.data], self._chunks)))
            self.data, self._is_packed = b"", True

    def read_in_chunks_of(self, size: int) -> None:
        """Unless the input is packed: an unpacker copies what it has not yet used."""
        if not self._is_packed:
            self._read_size = size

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
                while chunk := file.read(self._read_size):
                    if progress:
                        progress(len(chunk))
                    yield chunk
        except OSError as error:
            raise CaptureError(f"{self.name}: {error.strerror or error}") from None

    def _unpacked(self, chunks: Iterator[bytes]) -> Iterator[bytes]:
        try:
            yield from chunks
        except PackingError as error:
            raise CaptureError(f"{self.name}: {error}") from None
