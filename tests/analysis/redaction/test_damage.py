"""No single fault in a message lets five characters of its secret out."""

import json

import pytest

from devshark.analysis.engine import analyze
from devshark.analysis.protocols.setup import Setup
from devshark.analysis.redaction.frames import Redaction
from devshark.capture.records import Interface, Record
from devshark.cli.options import Options
from devshark.cli.output.formats import make_printer
from devshark.dissectors import emd820x, eztcp, mcuap
from tests.support import START, protocols, serial_records, udp

SECRET = b"Zx4Qp9L"
LONG = b"Tr9mbone-Gl4cier"
KEY = LONG + LONG[::-1]
DEVICE_ID = mcuap.device_id(7)
READ_BACK = (eztcp.Command() / eztcp.Read(code=9, id=4), eztcp.Status())


def record(code, number, **values):
    return eztcp.Record(code=code, id=number) / eztcp.Setting(**values)


def write(code, number, **values):
    return eztcp.Command() / eztcp.Write() / record(code, number, **values)


def frame(command, payload, **header):
    return mcuap.MCUap(device_id=DEVICE_ID, cmd=command, **header) / payload


def request(command, data=b"", password="12345678", name="EMD8208"):
    return emd820x.EMD820xRequest(module_name=name, cmd=command, password=password) / data


# Each with its secret, whether the device sends it, and the messages that lead up to it.
MESSAGES = {
    "ezTCP password": (write(6, 0, password=SECRET), SECRET, False, ()),
    "ezTCP account": (write(8, 1, ddns_id="pump", ddns_password=SECRET), SECRET, False, ()),
    "ezTCP passphrase": (write(9, 4, passphrase=LONG), LONG, False, ()),
    "ezTCP WEP keys": (write(9, 2, wep64_key=[SECRET[:5]] * 4), SECRET[:5], False, ()),
    "ezTCP read back": (eztcp.Data() / record(9, 4, passphrase=LONG), LONG, True, READ_BACK),
    "ezTCP PSK": (
        eztcp.Data() / eztcp.PSK(psk=KEY), KEY, True,
        (eztcp.Command(cmd="p") / eztcp.Argument(), eztcp.Status()),
    ),
    "MCUap CONT": (frame("CONT", mcuap.Connect(data=SECRET + b"\0")), SECRET, False, ()),
    "MCUap change": (frame("WRIT", mcuap.SetPassword(new_password=SECRET)), SECRET, False, ()),
    "MCUap load": (frame("WRPR", mcuap.LoadTable(password=SECRET)), SECRET, False, ()),
    "MCUap table": (frame("WRPR", mcuap.LoadTable(data=b"\x80\1" + LONG)), LONG, False, ()),
    "MCUap table read": (frame("RDPR", b"\0\x80\1" + LONG, up=1), LONG, True, ()),
    "EMD login": (request(0x33, b"\1", password=SECRET + b"w"), SECRET, False, ()),
    "EMD new password": (request(4, emd820x.NewPassword(new_password=SECRET)), SECRET, False, ()),
    "EMD remote": (request(0x70, emd820x.RemoteConfig(password=SECRET)), SECRET, False, ()),
    "EMD remote read": (
        emd820x.EMD820xReply(cmd=0x71) / emd820x.RemoteConfig(password=SECRET), SECRET, True, (),
    ),
    "EMA login": (request(0x50, password=SECRET, name="EMA8314"), SECRET, False, ()),
}  # fmt: skip


def damaged(data):
    for at in range(len(data)):
        is_near_an_end = at < 24 or at >= len(data) - 8  # the rest is a long secret, or its padding
        for bit in range(8) if is_near_an_end else (at % 8, 7):
            yield data[:at] + bytes([data[at] ^ 1 << bit]) + data[at + 1 :]
        yield data[:at] + data[at + 1 :]
        yield data[at:]


def captures(name, is_line_known):
    """A capture for each damaged form. A secret from one cannot help with the next."""
    message, _, is_reply, before = MESSAGES[name]
    if is_line_known and not before:
        before = READ_BACK if name.startswith("ezTCP") else (frame("DISV", b"\0\0"),)
    reads = [(1 + isinstance(one, eztcp.Status), one) for one in before if is_line_known]
    for data in damaged(bytes(message)):
        if name.startswith("EM"):
            datas, interface = [udp(data, 6936, is_reply)], Interface(1)
        else:
            datas, interface = serial_records([*reads, (1 + is_reply, data)]), Interface(250)
        yield [Record(START * 10**9, each, len(each), interface) for each in datas]


def leak(secret, data):
    digits = data.lower().translate(None, b" :")
    pieces = (secret[at : at + 5] for at in range(len(secret) - 4))
    return next((p for p in pieces if p in data or p.hex().encode() in digits), None)


@pytest.mark.parametrize("name", MESSAGES)
def test_redact(name):
    message, secret, *_ = MESSAGES[name]
    assert leak(secret, bytes(message))
    setup = Setup(protocols())
    for is_line_known in (True,) if name.startswith("EM") else (True, False):
        for records in captures(name, is_line_known):
            redaction = Redaction(iter([records]), setup, lambda _: None)
            written = b"".join(each.data for batch in redaction.records() for each in batch)
            redaction.store.close()
            assert not leak(secret, written), records[-1].data


@pytest.mark.parametrize("name", MESSAGES)
def test_the_list_and_json(name):
    secret, printer = MESSAGES[name][1], make_printer(Options(form="ndjson"))
    setup = Setup(protocols())
    for records in captures(name, is_line_known=True):
        for frames in analyze(iter([records]), setup, printer.needs, lambda _: None):
            for line in printer.render(frames).splitlines():
                assert json.loads(line)["summary"]
                assert not leak(secret, line.encode()), records[-1].data
