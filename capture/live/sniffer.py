"""Raw frames from a network interface, through Scapy's sockets."""

import errno
import logging
import socket
import struct
import sys
import time
from contextlib import suppress
from difflib import get_close_matches
from typing import Any

from ..records import ETHERNET, CaptureError, Interface, Record
from .job import Notify, Sniffing

logging.getLogger("scapy").setLevel(logging.CRITICAL)
import scapy.layers.inet6  # noqa: E402, F401  (it registers the link types)
from scapy.config import conf  # noqa: E402
from scapy.error import Scapy_Exception  # noqa: E402
from scapy.interfaces import NetworkInterface  # noqa: E402

_SNAPSHOT = 65600  # loopback's largest frame
_BATCH = 2000
_BUFFER = 64 * 1024 * 1024
_RAW_IP = 101
# From Linux's headers.
_SOL_PACKET, _PACKET_STATISTICS, _PACKET_IGNORE_OUTGOING, _SO_RCVBUFFORCE = 263, 6, 23, 33
_ARPHRD_LOOPBACK, _ARPHRD_NONE = 772, 0xFFFE
_PERMISSION = {
    "linux": "run it with sudo, or give Python the capability cap_net_raw",
    "darwin": "run it with sudo, or install Wireshark's ChmodBPF",
}


def network_interfaces() -> list[tuple[str, str]]:
    """Each one's name and description."""

    def describe(interface: NetworkInterface) -> str:
        words = [interface.description] if interface.description != interface.name else []
        words += [*interface.ips[4], *interface.ips[6][:1], *filter(None, [interface.mac])]
        if _is_down(interface):
            words.append("down")
        return ", ".join(words)

    return [(interface.name, describe(interface)) for interface in conf.ifaces.values()]


def _is_down(interface: NetworkInterface) -> bool:
    return sys.platform == "linux" and not int(interface.flags) & 1


def _open(job: Sniffing) -> Any:
    found = [i for i in conf.ifaces.values() if job.name in (i.name, i.network_name)]
    if not found:
        close = get_close_matches(job.name, [name for name, _ in network_interfaces()], 1)
        hint = f"did you mean {close[0]}? " if close else ""
        raise CaptureError(f"no interface {job.name!r}; {hint}`analyze interfaces` lists them")
    if _is_down(found[0]):
        raise CaptureError(f"{job.name} is down; bring it up with `ip link set {job.name} up`")
    try:
        return conf.L2listen(iface=found[0], filter=job.bpf or None, promisc=job.promiscuous)
    except (OSError, Scapy_Exception, ImportError, RuntimeError) as error:
        text = str(error)
        if isinstance(error, PermissionError) or "ermission" in text:
            remedy = _PERMISSION.get(sys.platform, "run it as an administrator")
            raise CaptureError(f"no permission to capture on {job.name}; {remedy}") from None
        if "pcap is not" in text:
            raise CaptureError(
                "this needs libpcap: install it with `apt install libpcap0.8`, or Npcap on "
                "Windows; on Linux, -Y selects without it"
            ) from None
        if "filter" in text:
            raise CaptureError(
                f"bad capture filter {job.bpf!r}: {text.rpartition('(')[2].rstrip(')')}; "
                "-f takes BPF such as 'udp port 7010', and -Y takes display filters"
            ) from None
        raise CaptureError(f"cannot capture on {job.name}: {text}") from None


class Sniffer:
    def __init__(self, job: Sniffing, notify: Notify) -> None:
        self.notify = notify
        self.socket = _open(job)
        self.dropped: int = 0
        # Linux's packet socket can be tuned and drained directly.
        self.raw = (
            self.socket.ins
            if isinstance(getattr(self.socket, "ins", None), socket.socket)
            else None
        )
        names = ("LL", "cls", "guessed_cls")  # on Linux, with libpcap, and on BSD
        layer: Any = next(filter(None, (getattr(self.socket, name, None) for name in names)), None)
        link_type = conf.l2types.layer2num.get(layer, ETHERNET)
        if self.raw:
            hardware = self.raw.getsockname()[3]
            link_type = {1: ETHERNET, _ARPHRD_LOOPBACK: ETHERNET, _ARPHRD_NONE: _RAW_IP}.get(
                hardware, link_type
            )
            self._tune(self.raw, is_loopback=hardware == _ARPHRD_LOOPBACK)
        self.interface = Interface(link_type, job.name, job.bpf and f"filter: {job.bpf}")

    def _tune(self, raw: socket.socket, is_loopback: bool) -> None:
        if is_loopback:  # it hands over each packet on its way out, and again on its way in
            try:
                raw.setsockopt(_SOL_PACKET, _PACKET_IGNORE_OUTGOING, 1)
            except OSError:
                self.notify("before Linux 4.20, loopback packets appear twice")
        raw.setblocking(False)
        # What came before the socket was ready can be doubled, or from another interface.
        self._drain(raw)
        for option in (socket.SO_RCVBUF, _SO_RCVBUFFORCE):
            with suppress(PermissionError):
                raw.setsockopt(socket.SOL_SOCKET, option, _BUFFER)
        self.drops()
        self.dropped = 0

    def _drain(self, raw: socket.socket) -> None:
        with suppress(BlockingIOError):
            for _ in range(_BATCH):
                raw.recv(1)

    def read(self, timeout: float) -> list[Record]:
        records: list[Record] = []
        receive, interface = self.socket.recv_raw, self.interface
        try:
            while len(records) < _BATCH:
                if not (self.raw and records) and not self.socket.select(
                    [self.socket], 0 if records else timeout
                ):
                    break
                _, data, seconds = receive(_SNAPSHOT)
                if data is None:
                    break
                microseconds = round((seconds or time.time()) * 1e6)
                records.append(Record(microseconds * 1000, data, len(data), interface))
        except BlockingIOError:
            pass
        except OSError as error:
            if error.errno != errno.ENETDOWN:
                raise CaptureError(f"{interface.name}: {error.strerror}") from None
            self.notify(f"{interface.name} went down; the capture goes on if it comes up")
        return records

    def drops(self) -> int | None:
        if self.raw:  # reading the counter clears it
            _, more = struct.unpack("II", self.raw.getsockopt(_SOL_PACKET, _PACKET_STATISTICS, 8))
            self.dropped += int(more)
            return self.dropped
        dropped: int | None = (
            self.socket.get_stats()[1] if hasattr(self.socket, "get_stats") else None
        )
        return dropped

    def close(self) -> list[Record]:
        now, records = time.time_ns(), []
        while (more := self.read(0)) and more[0].time <= now:
            records += more
        self.socket.close()
        return records
