"""The capture's own faults get findings of their own, and are not blamed on the device."""

import json
import struct

import pytest

from tests.scene import Scene, block, emd_reply, emd_request, option, read_voltage, voltage
from tests.support import DEVICE, output, run


def emd_polls():
    scene = Scene()
    for _ in range(3):
        scene.udp(emd_request(0x33), 6936, after=0.1)
        scene.udp(emd_reply(0x33), 6936, reply=True)
    return scene


def tcp_polls():
    scene = Scene()
    scene.connect().polls(3)
    return scene


@pytest.mark.parametrize(
    ("build", "size"),
    [(emd_polls, 60), (emd_polls, 68), (lambda: Scene().polls(), 50), (tcp_polls, 64)],
)
def test_a_snapshot_length_is_the_only_problem(build, size):
    assert build().problems() == set()
    scene = build().cut(size)
    assert scene.problems() == {"capture.cut_short"}
    assert not any("malformed" in summary for summary in scene.summaries())


def test_bytes_that_the_capture_cut_off_are_not_read_as_zeros():
    scene = Scene()
    scene.udp(emd_request(0x32, "02 ff"), 6936)  # SET_PORT
    (message,) = scene.cut(42 + 17).frames()[0].messages
    assert "emd820x.value" not in message.fields and message.has("cut_short")


@pytest.mark.parametrize("dropped", [0, 7])
def test_drops_put_a_missing_reply_in_doubt(tmp_path, dropped):
    scene = Scene()
    scene.udp(read_voltage(9))
    scene.polls().tail = block(5, bytes(12) + option(5, struct.pack("<Q", dropped)) + bytes(4))
    report = json.loads(output("report", scene.save(tmp_path), "-T", "json"))
    found = {each["name"]: each for each in report["findings"]}
    assert ("capture.dropped" in found) == bool(dropped)
    assert ("in doubt" in found["fmod.no_reply"]["title"]) == bool(dropped)


@pytest.mark.parametrize("kept", [b"\2\0\0\0\0\1", b"\2\0\0\0\0\2"], ids=["host", "device"])
def test_one_direction_of_tcp(kept):
    scene = tcp_polls().change(lambda old: [old] if old.data[6:12] == kept else [])
    assert scene.problems() == {"capture.one_way"}


def test_replies_without_their_requests():
    scene = Scene()
    for number in range(3):
        scene.udp(voltage(number), reply=True, after=0.1)
    assert scene.problems() == {"capture.one_way"}


def test_a_silent_device_is_no_one_way_capture():
    scene = Scene()
    for number in range(3):
        scene.udp(read_voltage(number), after=0.5)
    assert scene.problems() == {"fmod.no_reply"}


def test_a_reply_that_tcp_acknowledges_is_not_missing():
    scene = Scene()
    connection = scene.connect().polls(1)
    connection.send(read_voltage(7), after=0.1)
    connection.send(voltage(7), reply=True, seen=False)
    connection.send(flags="A")
    connection.polls(1)
    assert "fmod.no_reply" not in scene.problems()
    assert scene.finding("fmod.reply_not_captured")["frames"] == [6]


@pytest.mark.parametrize("jump", [-3600, -2, 3600, 400 * 86400])
def test_a_clock_step_gives_no_response_time(jump):
    scene = Scene().polls()
    scene.udp(read_voltage(9), after=0.1)
    scene.udp(voltage(9), reply=True, after=jump)
    assert scene.polls().problems() == {"capture.clock_step"}
    assert scene.finding("capture.clock_step")["frames"] == [8]
    (tally,) = scene.report()["statistics"]["protocols"]
    assert tally["response_time"]["max"] == pytest.approx(0.003)


def test_a_pause_is_no_clock_step():
    scene = Scene().polls()
    scene.now += 5000
    assert scene.polls().problems() == set()


def test_nothing_decoded_names_what_was_there_and_fails_a_rig(tmp_path):
    scene = Scene().polls(port=7011)
    found = scene.finding("capture.nothing_decoded")
    assert "Ethernet" in found["detail"] and "udp 7011 in 6 frames" in found["detail"]
    assert "-d udp.port==7011,fmod" in scene.finding("capture.other_port")["detail"]
    path = scene.save(tmp_path)
    assert run("report", path, "--fail-on", "warning").returncode != 0
    assert DEVICE in output("report", path, "--fail-on", "warning", "-d", "udp.port==7011,fmod")


def test_nothing_decoded_names_an_unknown_link_type():
    scene = Scene(link_type=147).polls()
    assert "link type 147" in scene.finding("capture.nothing_decoded")["detail"]


def test_files_are_read_in_order_of_time(tmp_path):
    whole, paths = Scene().polls(6), []
    for number in range(12):
        part = Scene()
        part.packets = whole.packets[number : number + 1]
        paths.append(part.save(tmp_path, f"part{number}"))
    result = run("pcap", *sorted(paths))
    assert result.stdout == output("pcap", whole.save(tmp_path))
    assert "not given in order of time" in result.stderr
    assert run("pcap", *paths).stderr == ""
