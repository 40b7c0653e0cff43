"""A pruned decoder gives what a whole one does, and refuses to give what it has left out."""

import os
from random import Random

import pytest

from devshark.analysis import read
from devshark.analysis.diagnosis.watching import Observation
from devshark.dissectors import mcuap
from devshark.dissectors.compiler.needs import NOTHING, Needs, NotComputed
from tests.dissectors.test_fmod import message
from tests.generate import KINDS, UDP_PORTS, flipped
from tests.support import (
    catalog,
    frames_of,
    messages_of,
    output,
    run,
    save,
    serial_records,
    tcp,
    udp,
)


@pytest.fixture(scope="module")
def capture(tmp_path_factory):
    """Every kind of message, with history across batches: retries, late replies, TCP streams."""
    random, frames, sent = Random(5), [], 0
    for turn in range(3):
        for prefix, port in UDP_PORTS.items():
            for layer in KINDS[prefix][1](random):
                data, is_reply = bytes(layer), layer.decoding().role.is_from_device
                data = flipped(data, random) if random.random() < 0.1 else data
                frames.append(udp(data, port, is_reply, device=f"10.0.0.{10**turn}"))
                for part in (data[:5], data[5:]) if prefix == "fmod" else ():
                    frames.append(tcp(part, sent))
                    sent += len(part)
    return save(tmp_path_factory.mktemp("long"), frames + frames[::3])


@pytest.mark.parametrize("wanted", ["frame", "fmod.transaction > 9000", "ip.src == 10.0.0.10"])
def test_the_list_has_the_summaries_of_a_full_decoding(capture, wanted):
    flags = ["-Y", wanted] if wanted != "frame" else []
    lines = (line.split(None, 6) for line in output("pcap", capture, *flags).splitlines())
    listed = [(int(n), text) for n, *_, name, text in lines if name not in ("UDP", "TCP")]
    assert listed == [(m.frame, m.summary) for m in read(capture, display_filter=wanted)]
    assert wanted != "frame" or any("[retry]" in text for _, text in listed)


def test_a_cut_tap_log_gives_its_last_message(tmp_path):
    data = bytes(mcuap.MCUap(cmd="READ") / mcuap.Object(object="Temp", data=bytes(40))) * 3000
    reads = [(1, data[at : at + 7]) for at in range(0, len(data) - 20, 7)]
    path = save(tmp_path, serial_records(reads), link_type=250)
    os.truncate(path, path.stat().st_size - 3)
    result = run("pcap", path)
    assert (result.returncode, len(result.stderr.splitlines())) == (1, 1)
    assert len(result.stdout.splitlines()) == 3000


def reply_decoded_for(needs):
    datas = [udp(message(0x21, "07"), 7010), udp(message(0x23, "07 000b8000"), 7010, reply=True)]
    return messages_of(datas, needs=needs)[1]


@pytest.mark.parametrize(
    "part",
    [
        "role",
        "request",
        "as_request",
        "is_from_device",
        "findings",
        "severity",
        "summary",
        "text",
        "fields",
    ],
)
def test_a_part_that_was_left_out_is_refused(part):
    getattr(reply_decoded_for(Needs()), part)
    with pytest.raises((NotComputed, AttributeError)):
        getattr(reply_decoded_for(NOTHING), part)


def test_a_field_that_was_left_out_is_not_taken_for_absent():
    reply = reply_decoded_for(
        NOTHING._replace(fields=frozenset({"fmod.reg.voltage", "fmod.reg.ip"}))
    )
    assert (reply.values("fmod.reg.voltage"), reply.values("fmod.reg.ip")) == ([11.5], ())
    with pytest.raises(NotComputed):
        reply.values("fmod.function")
    with pytest.raises(NotComputed):
        reply.has("bad_checksum")


@pytest.mark.parametrize(
    ("reading", "expected"),
    [
        (lambda m: m.summary, "Read answer INPUTS=1,3"),
        (lambda m: m.values("fmod.reg.inputs.input3"), [1]),
        (lambda m: m.fields["fmod.reg.inputs.input2"], [0]),
        (lambda m: Observation(frames_of([b""])[0], m)["reg.inputs.input1"], 1),
        (lambda m: Observation(frames_of([b""])[0], m).all("reg.inputs.input4"), [0]),
    ],
)
def test_what_lean_needs_put_off_is_there_when_it_is_read(reading, expected):
    data = udp(message(0x23, "23 0005"), 7010, reply=True)
    (reply,) = messages_of([data], needs=Needs(is_lean=True))
    assert "fmod.reg.inputs.input1" not in reply.plain_fields
    assert reading(reply) == expected


def test_a_secret_that_was_left_out_is_not_taken_for_absent():
    (login,) = messages_of([udp(b"EMD820x12345678\x01", 6936)], needs=Needs(secrets=False))
    with pytest.raises(NotComputed):
        login.values("emd820x.password")


def test_every_field_can_be_asked_for_alone():
    datas = [udp(message(0x21, "07"), 7010), udp(message(0x23, "07 000b8000"), 7010, reply=True)]
    whole = frames_of(datas)
    for name, entry in catalog().entries.items():
        if name.startswith(("fmod.", "_ws", "frame")):
            pruned = frames_of(datas, needs=catalog().needs([name], NOTHING))
            assert [list(entry.get(f)) for f in pruned] == [list(entry.get(f)) for f in whole]
