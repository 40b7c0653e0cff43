import hashlib

import pytest
from scapy.layers.inet import ICMP, IP, fragment
from scapy.layers.l2 import Ether
from scapy.utils import RawPcapNgReader

from devshark.dissectors import eztcp, mcuap
from devshark.dissectors.emd820x import EMD820xRequest
from tests.support import (
    DEVICE,
    ETHER,
    HOST,
    ROOT,
    field_flags,
    output,
    run,
    save,
    serial_records,
    tcp,
    tshark_output,
    udp,
)

SECRET = b"hunter77"
KEY = hashlib.pbkdf2_hmac("sha1", b"correcthorse7", b"plant-floor", 4096, 32)
LOGIN = bytes(EMD820xRequest(cmd="REBOOT", password=SECRET))
WRITE = bytes(
    eztcp.Command() / eztcp.Write() / eztcp.Record(code=9, id=4) / eztcp.Setting(passphrase=SECRET)
)
LOAD = bytes(mcuap.MCUap(cmd="WRPR") / mcuap.LoadTable(password=SECRET[:7], data=b"\x1b\1"))


def redact(path, folder):
    output("redact", path, folder / "out.pcapng")
    return folder / "out.pcapng"


def joined(path, skip=0):
    with RawPcapNgReader(str(path)) as reader:
        return b"".join(data[skip:] for data, _ in reader)


def assert_hidden(secret, data):
    """Not even four bytes of it, as they are or in hex."""
    digits = data.lower().replace(b" ", b"")
    for part in (secret[at : at + 4] for at in range(len(secret) - 3)):
        assert part not in data and part.hex().encode() not in digits


@pytest.mark.parametrize(
    ("sample", "secrets"),
    [
        ("bench", [b"valve42", b"valve24"]),
        ("eztcp", [b"correcthorse7", KEY]),
        ("mcuap", [b"pump123"]),
    ],
)
def test_the_secrets_go_and_the_story_stays(sample, secrets, tmp_path):
    source = ROOT / "samples" / f"{sample}.pcapng"
    target = redact(source, tmp_path)
    for secret in secrets:
        with pytest.raises(AssertionError):
            assert_hidden(secret, joined(source, 12))
        assert_hidden(secret, joined(target, 12))
    assert output("pcap", target) == output("pcap", source)


@pytest.mark.parametrize(("message", "status"), [(WRITE, "eztcp"), (LOAD, "mcuap")])
def test_a_secret_that_comes_a_byte_at_a_time(message, status, tmp_path):
    records = serial_records([(1, [byte]) for byte in message])
    target = redact(save(tmp_path, records, link_type=250), tmp_path)
    assert_hidden(SECRET[:7], joined(target, 12))
    assert output("pcap", target, "-e", f"{status}.crc.status").split() == ["1"]


def test_an_echo(tmp_path):
    reads = [(event, [byte]) for byte in WRITE for event in (1, 2)] + [(2, b"\n701\r\n")]
    target = redact(save(tmp_path, serial_records(reads), link_type=250), tmp_path)
    for wire in (0, 1):
        assert_hidden(SECRET, joined(target, 12)[wire::2])


def test_repeated_segments_fragments_and_quotes_with_their_checksums(tmp_path, tshark):
    login = udp(LOGIN, 6936)
    pieces = [(0, 40), (20, 60), (20, 60), (60, None)]
    frames = [
        login,
        *map(bytes, fragment(Ether(login), 16)),
        bytes(ETHER / IP(src=DEVICE, dst=HOST) / ICMP(type=3, code=3) / login[14:]),
        *(tcp(WRITE[start:end], start, 8000) for start, end in pieces),
    ]
    target = redact(save(tmp_path, frames), tmp_path)
    for skip in (0, 34, 54):
        assert_hidden(SECRET, joined(target, skip))
    checks = [f"-o{name}.check_checksum:TRUE" for name in ("udp", "tcp")]
    names = field_flags(f"{name}.checksum.status" for name in ("udp", "tcp", "icmp"))
    statuses = tshark_output(tshark, target, *checks, *names).split()
    assert statuses.count("1") >= 7 and "0" not in statuses


def test_the_input_is_never_overwritten(tmp_path):
    source = save(tmp_path, [udp(LOGIN, 6936)])
    assert run("redact", source, source, "--force").returncode == 2
    assert SECRET in source.read_bytes()
