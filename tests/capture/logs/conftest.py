import pytest

from devshark.capture.byte_reader import ByteReader
from devshark.capture.logs.reader import read_log
from devshark.capture.logs.types import LogHints


@pytest.fixture
def warned():
    return []


@pytest.fixture
def log(tmp_path, warned):
    def read(content, **hints):
        path = tmp_path / "log"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_log(
            ByteReader(str(path)), LogHints(**hints), lambda said: warned.append(said.text)
        )

    return read
