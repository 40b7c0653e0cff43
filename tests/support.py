"""Frames and files for tests. Scapy and struct build them, never the code under test."""

import dataclasses
import io
import struct
import subprocess
import sysconfig
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path

import pytest
from scapy.layers.inet import IP, TCP, UDP
from scapy.layers.l2 import Ether

from devshark.analysis.engine import analyze
from devshark.analysis.filters.catalog import Catalog
from devshark.analysis.protocols.loading import built_in
from devshark.analysis.protocols.setup import Setup
from devshark.analysis.run import Analysis
from devshark.capture.notices import NoticeLog, ignore
from devshark.capture.records import Interface, Record
from devshark.cli.main import status_of
from devshark.dissectors.compiler.needs import Needs

ROOT = Path(__file__).parent.parent
ANALYZE = str(Path(sysconfig.get_path("scripts"), "analyze"))
BENCH = ROOT / "samples" / "bench.pcapng"
HOST, DEVICE = "192.0.2.1", "192.0.2.20"
ETHER = Ether(src="02:00:00:00:00:01", dst="02:00:00:00:00:02")
START = 1_700_000_000

protocols = built_in


def catalog():
    return Catalog(protocols())


def udp(payload, port, reply=False, host=HOST, device=DEVICE, host_port=40000):
    ends = [(host, host_port), (device, port)][:: -1 if reply else 1]
    (source, sport), (destination, dport) = ends
    return bytes(
        ETHER / IP(src=source, dst=destination) / UDP(sport=sport, dport=dport) / bytes(payload)
    )


def tcp(payload, seq, port=8010, reply=False, flags="PA", ack=0, host_port=40000):
    ends = [(HOST, host_port), (DEVICE, port)]
    (source, sport), (destination, dport) = ends[:: -1 if reply else 1]
    header = TCP(sport=sport, dport=dport, seq=seq % 2**32, flags=flags, ack=ack)
    return bytes(ETHER / IP(src=source, dst=destination) / header / bytes(payload))


def pcap(frames, link_type=1, order="<", magic=0xA1B2C3D4, extra=b"", step=1000):
    parts = [struct.pack(order + "IHHiIII", magic, 2, 4, 0, 0, 65535, link_type)]
    for at, frame in enumerate(frames):
        seconds, fraction = divmod(at * step, 10**6)
        head = struct.pack(order + "IIII", START + seconds, fraction, len(frame), len(frame))
        parts += [head, extra, frame]
    return b"".join(parts)


def save(folder, frames, name="capture.pcap", **how):
    (folder / name).write_bytes(pcap(frames, **how))
    return folder / name


def frames_of(datas, link_type=1, warnings=None, batch=1000, step=10**6, needs=None, **setup):
    interface = Interface(link_type)
    records = [
        Record(START * 10**9 + at * step, d, len(d), interface) for at, d in enumerate(datas)
    ]
    batches = (records[at : at + batch] for at in range(0, len(records), batch))
    warn = ignore if warnings is None else lambda notice: warnings.append(str(notice))
    if chosen := setup.pop("serial_protocol", None):
        setup["serial_protocols"] = [chosen]
    analysis = analyze(batches, Setup(protocols(), **setup), needs or Needs(), warn)
    return [frame for frames in analysis for frame in frames]


def messages_of(datas, **how):
    return [message for frame in frames_of(datas, **how) for message in frame.messages]


def serial_records(reads):
    """Each read is an event and its bytes; see "Tap log" in docs/serial.md."""
    return [struct.pack(">IIBB2x", START, 0, event, 0) + bytes(data) for event, data in reads]


def serial(*reads, **how):
    return messages_of(serial_records(reads), link_type=250, **how)


def protocol(prefix):
    return next(p for p in protocols() if p.prefix == prefix)


def one(payload, port, **how):
    (message,) = messages_of([udp(payload, port, **how)])
    return message


def findings(message):
    return {finding.name for finding in message.findings}


def run(*arguments, **how):
    """The command line. It runs in this process, unless it needs one of its own.

    That is so with any option of subprocess.run, and for a plugin, which changes Scapy for good.
    """
    words = list(map(str, arguments))
    if not (how or {*words} & {"--plugin", "-", "live", "tap", "install", "uninstall"}):
        out, errors = (io.TextIOWrapper(io.BytesIO(), "utf-8", "backslashreplace") for _ in "12")
        with redirect_stdout(out), redirect_stderr(errors):
            status = status_of(words)
        for stream in (out, errors):
            stream.seek(0)
        return subprocess.CompletedProcess(words, status, out.read(), errors.read())
    how.setdefault("text", "input" not in how or isinstance(how["input"], str))
    if how["text"]:
        how.setdefault("encoding", "utf-8")
    return subprocess.run([ANALYZE, *words], capture_output=True, timeout=120, **how)


def analysis_of(records, warn=ignore, **setup):
    log = NoticeLog(lambda notice: warn(str(notice)))
    return Analysis(iter([records]), Setup(protocols(), **setup), log)


def report_on(records, warn=pytest.fail, **setup):
    """As plain data, with the keys of the JSON."""
    with analysis_of(records, warn, **setup) as analysis:
        return dataclasses.asdict(analysis.read_report())


def output(*arguments, **how):
    result = run(*arguments, **how)
    assert result.returncode == 0, result.stderr
    return result.stdout


def field_flags(names):
    return ["-T", "fields", *(word for name in names for word in ("-e", name))]


def tshark_output(tshark, path, *arguments):
    command = [tshark, "-n", "-r", str(path), *arguments]
    return subprocess.run(command, capture_output=True, text=True, check=True).stdout
