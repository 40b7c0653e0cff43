"""Traffic between a host and a device, on a timeline. Scapy and struct build it."""

import struct
from typing import NamedTuple

import pytest
from scapy.layers.inet import IP, TCP, UDP
from scapy.layers.l2 import ARP, Dot1Q, Ether
from scapy.utils import checksum

from devshark.analysis.engine import analyze
from devshark.analysis.protocols.setup import Setup
from devshark.capture.records import Interface, Record
from devshark.dissectors.compiler.needs import Needs
from tests.support import DEVICE, HOST, START, analysis_of, protocols, report_on

HOST_MAC, DEVICE_MAC, EVERYONE = "02:00:00:00:00:01", "02:00:00:00:00:02", "ff:ff:ff:ff:ff:ff"


def fmod(function, parameters="", transaction=1):
    data = bytes.fromhex(parameters)
    body = struct.pack(">HHH", function, transaction, len(data)) + data
    return body + checksum(body).to_bytes(2)


def read_voltage(transaction=1):
    return fmod(0x21, "07", transaction)


def voltage(transaction=1):
    return fmod(0x23, "07 00180000", transaction)


def emd_request(command, data=""):
    return b"EMD820x12345678" + bytes([command]) + bytes.fromhex(data).ljust(32, b"\0")


def emd_reply(command, data=""):
    return bytes.fromhex(data).ljust(32, b"\0") + bytes([0x63, command])


def block(kind, body):
    size = struct.pack("<I", len(body) + 12)
    return struct.pack("<I", kind) + size + body + size


def padded(data):
    return data + bytes(-len(data) % 4)


def option(code, value):
    return struct.pack("<HH", code, len(value)) + padded(value)


class Captured(NamedTuple):
    time: float
    data: bytes
    length: int
    interface: int = 0
    options: bytes = b""


class Scene:
    """Each packet comes `after` seconds after the last. With `seen=False` the capture misses it."""

    def __init__(self, numbered=True, link_type=1):
        self.packets, self.now, self.link_type = [], 0.0, link_type
        self.numbered, self.identification = numbered, 100
        self.tail = b""  # more blocks, at the end of the file

    def add(self, packet, after=0.003, seen=True, **how):
        self.now += after
        data = bytes(packet)
        if seen:
            self.packets.append(Captured(self.now, data, len(data), **how))
        return data

    def ip(self, reply=False, host=HOST, device=DEVICE, vlan=None, mac=DEVICE_MAC, ttl=64):
        self.identification += 1
        ends = [(HOST_MAC, host), (mac, device)][:: -1 if reply else 1]
        link = Ether(src=ends[0][0], dst=ends[1][0])
        number = self.identification if self.numbered else 0
        ip = IP(src=ends[0][1], dst=ends[1][1], id=number, ttl=ttl)
        return link / ip if vlan is None else link / Dot1Q(vlan=vlan) / ip

    def udp(self, data, port=7010, reply=False, after=0.003, host_port=40000, seen=True, **where):
        sport, dport = [host_port, port][:: -1 if reply else 1]
        return self.add(self.ip(reply, **where) / UDP(sport=sport, dport=dport) / data, after, seen)

    def polls(self, count=3, period=0.1, **where):
        for number in range(count):
            self.udp(read_voltage(number), after=period, **where)
            self.udp(voltage(number), reply=True, **where)
        return self

    def arp(self, target=DEVICE, after=1.0):
        asked = ARP(hwsrc=HOST_MAC, psrc=HOST, pdst=target)
        self.add(Ether(src=HOST_MAC, dst=EVERYONE) / asked, after)

    def arp_reply(self, mac=DEVICE_MAC, after=0.001):
        told = ARP(op=2, hwsrc=mac, psrc=DEVICE, hwdst=HOST_MAC, pdst=HOST)
        self.add(Ether(src=mac, dst=HOST_MAC) / told, after)

    def connect(self, **how):
        connection = Connection(self, **how)
        connection.send(flags="S", after=0.1)
        connection.send(flags="SA", reply=True)
        connection.send(flags="A")
        return connection

    def change(self, change):
        """Replace each packet by those that `change` makes of it."""
        self.packets = [new for old in self.packets for new in change(old)]
        return self

    def wrap(self, wrapping, link_type=1):
        self.link_type = link_type
        wrapped = [(old, bytes(wrapping(old.data))) for old in self.packets]
        self.packets = [old._replace(data=data, length=len(data)) for old, data in wrapped]
        return self

    def cut(self, size):
        return self.change(lambda old: [old._replace(data=old.data[:size])])

    def pcapng(self):
        parts = [block(0x0A0D0D0A, struct.pack("<IHHq", 0x1A2B3C4D, 1, 0, -1))]
        for _ in range(1 + max(packet.interface for packet in self.packets)):
            parts.append(block(1, struct.pack("<HHI", self.link_type, 0, 0)))
        for time, data, length, interface, options in self.packets:
            ticks = START * 10**6 + round(time * 1e6)
            head = struct.pack("<5I", interface, *divmod(ticks, 2**32), len(data), length)
            parts.append(block(6, head + padded(data) + options + (options and bytes(4))))
        return b"".join(parts) + self.tail

    def save(self, folder, name="scene.pcapng"):
        (folder / name).write_bytes(self.pcapng())
        return folder / name

    def _batches(self):
        interfaces = [Interface(self.link_type, number=number) for number in range(4)]
        yield [
            Record(START * 10**9 + round(time * 1e6) * 1000, data, length, interfaces[interface])
            for time, data, length, interface, _ in self.packets
        ]

    def frames(self):
        batches = analyze(self._batches(), Setup(protocols()), Needs(), lambda _: None)
        return [frame for batch in batches for frame in batch]

    def summaries(self):
        return [message.summary for frame in self.frames() for message in frame.messages]

    def pairs(self):
        """The frame of each reply, with that of its request."""
        replies = ((f, m) for f in self.frames() for m in f.messages if m.request)
        return {frame.number: message.request.frame for frame, message in replies}

    def report(self, warn=pytest.fail, **setup):
        return report_on(next(self._batches()), warn, **setup)

    def typed_report(self, **setup):
        with analysis_of(next(self._batches()), **setup) as analysis:
            return analysis.read_report()

    def finding(self, name):
        (found,) = [found for found in self.report()["findings"] if found["name"] == name]
        return found

    def problems(self):
        """The names of the report's warnings and errors."""
        return {found["name"] for found in self.report()["findings"] if found["severity"] != "note"}


class Connection:
    """Keeps the sequence numbers of both sides, by `reply`."""

    def __init__(self, scene, port=8010, host_port=40000, first=(1000, 5000), **where):
        self.scene, self.ports, self.where = scene, [host_port, port], where
        self.next = {False: first[0], True: first[1]}

    def send(self, data=b"", reply=False, flags="PA", after=0.003, seen=True, **header):
        """With `back`, it starts so many bytes before the next. With `lost`, it does not count."""
        back, is_lost = header.pop("back", 0), header.pop("lost", False)
        sport, dport = self.ports[:: -1 if reply else 1]
        sequence = self.next[reply] - back
        header.setdefault("ack", self.next[not reply] if "A" in flags else 0)
        segment = TCP(sport=sport, dport=dport, seq=sequence, flags=flags, **header)
        if not is_lost:
            end = sequence + len(data) + ("S" in flags or "F" in flags)
            self.next[reply] = max(self.next[reply], end)
        return self.scene.add(self.scene.ip(reply, **self.where) / segment / data, after, seen)

    def polls(self, count=2):
        for number in range(count):
            self.send(read_voltage(number), after=0.1)
            self.send(voltage(number), reply=True)
        return self
