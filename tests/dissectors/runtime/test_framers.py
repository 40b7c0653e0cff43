"""However a stream is cut into reads, the same pieces come out."""

from itertools import pairwise
from random import Random

import pytest
from hypothesis import given
from hypothesis import strategies as st

from devshark.dissectors.runtime.framers import MAX_NOISE, MAX_SERIAL_MESSAGE
from tests.generate import KINDS, flipped
from tests.support import protocol

stream_protocols = pytest.mark.parametrize("prefix", ["fmod", "eztcp", "mcuap"])
SAMPLES = {
    prefix: [bytes(m) for m in KINDS[prefix][1](Random(4))] for prefix in ("fmod", "eztcp", "mcuap")
}
# Bytes that come close to the framings' own.
TRICKY = [
    b"\x1b",
    b"\x1b\x01",
    b"\x1b\x17",
    b"\r",
    b"\n",
    b"\0\x21",
    b"\0",
    b"\0\0",
    b"701",
    b"r ",
    b"\xff",
]


def pieces(prefix, stream, cuts=()):
    framer = protocol(prefix).framer()
    framer.proven = True
    edges = [0, *sorted(cuts), len(stream)]
    return [
        p for start, end in pairwise(edges) for p in framer.feed(stream[start:end])
    ] + framer.finish()


@stream_protocols
def test_every_split_point(prefix):
    messages = SAMPLES[prefix][:8]
    stream = b"".join(messages)
    for cuts in [*([at] for at in range(len(stream))), range(len(stream))]:
        assert [piece.data for piece in pieces(prefix, stream, cuts)] == messages


@stream_protocols
@given(seed=st.integers(0, 2**32))
def test_a_damaged_stream_gives_the_same_pieces_in_any_reads(prefix, seed):
    random, parts = Random(seed), []
    for data in random.choices(SAMPLES[prefix], k=12):
        noise = b"".join(random.choices(TRICKY, k=3))
        parts.append(
            random.choice(
                [data, data, flipped(data, random), data[: random.randrange(len(data))], noise]
            )
        )
    stream = b"".join(parts)
    whole = pieces(prefix, stream)
    assert all(stream[piece.start :].startswith(piece.data) for piece in whole)
    assert pieces(prefix, stream, range(len(stream))) == whole
    assert pieces(prefix, stream, random.sample(range(len(stream)), 10)) == whole


@stream_protocols
def test_noise_is_reported_and_decoding_resumes(prefix):
    first, second, noise = *SAMPLES[prefix][1:3], b"\xfe\x99" * 150
    found = pieces(prefix, first + noise + second)
    assert [(len(p.data), p.is_noise) for p in found[1:-1]] == [
        (MAX_NOISE, True),
        (300 - MAX_NOISE, True),
    ]
    assert (found[0].data, found[-1].data) == (first, second)


@stream_protocols
@pytest.mark.parametrize("filler", [b"A", b"\x1b", b"\0\x21\0\0\1\0"])
def test_the_buffer_is_capped(prefix, filler):
    framer = protocol(prefix).framer()
    framer.feed(b"\x1b\x01\x1b\x01")
    for _ in range(40):
        framer.feed(filler * 100)
        assert len(framer.buffer) + len(framer.noise) <= MAX_SERIAL_MESSAGE + MAX_NOISE
