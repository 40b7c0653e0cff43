"""tcp.stream, tcp.seq and the flags of tcp.analysis equal tshark's."""

from random import Random

import pytest

from tests.scene import Scene
from tests.support import field_flags, output, tshark_output

VALUES = ["tcp.stream", "udp.stream", "tcp.seq", "tcp.ack", "tcp.window_size"]
FLAGS = ["retransmission", "lost_segment", "keep_alive", "zero_window"]


def troubled(seed):
    random, scene = Random(seed), Scene()
    for number in range(6):
        scene.udp(b"x", 9000 + number % 3, reply=random.random() < 0.5)
        first = (random.randrange(2**31), random.randrange(2**31))
        connection = scene.connect(port=9000, host_port=40000 + number % 4, first=first)
        for _ in range(25):
            how = {"reply": random.random() < 0.5, "after": random.choice([0.001, 0.05, 0.3])}
            match random.randrange(8):
                case 0:
                    connection.send(b"missed", seen=False, **how)
                case 1:
                    connection.send(b"again", **how)
                    connection.send(b"again", back=5, **how | {"after": 0.3})
                case 2:
                    connection.send(b"k" * random.randrange(2), back=1, flags="A", **how)
                case 3:
                    connection.send(flags="A", window=0, **how)
                case _:
                    connection.send(b"data" * random.randrange(3), **how)
        connection.send(flags=random.choice(["FA", "R"]))
    return scene


@pytest.mark.parametrize("seed", range(3))
def test_they_equal_tsharks(seed, tmp_path, tshark):
    path = troubled(seed).save(tmp_path)
    flags = field_flags([*VALUES, *(f"tcp.analysis.{flag}" for flag in FLAGS)])
    theirs = tshark_output(tshark, path, *flags)
    assert output("pcap", path, *flags).splitlines() == theirs.splitlines()
    columns = zip(*(line.split("\t") for line in theirs.splitlines()), strict=True)
    assert all(map(any, columns))  # every field occurs
