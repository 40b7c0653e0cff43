"""Capture on a Linux machine that has no libpcap. There is no filter then, and no `any`."""

import socket
import struct
import time
from contextlib import suppress
from typing import Any

import scapy.layers.inet6  # noqa: F401  (it registers the link types)
from scapy.config import conf

from ..records import ETHERNET
from .job import BUFFER, RAW_IP, SNAPSHOT, RawFrame, Sniffing

# From Linux's headers.
_SOL_PACKET, _PACKET_STATISTICS, _PACKET_IGNORE_OUTGOING, _SO_RCVBUFFORCE = 263, 6, 23, 33
_ARPHRD_ETHER, _ARPHRD_LOOPBACK, _ARPHRD_NONE = 1, 772, 0xFFFE
_LINK_TYPES = {_ARPHRD_ETHER: ETHERNET, _ARPHRD_LOOPBACK: ETHERNET, _ARPHRD_NONE: RAW_IP}


class PacketSocket:
    """Scapy's socket, which puts VLAN tags back. Raises OSError if it cannot be opened."""

    def __init__(self, device: str, job: Sniffing) -> None:
        conf.ifaces.reload()  # an adapter that was plugged in again has a new index
        listen: Any = conf.L2listen
        self.socket = listen(iface=device, promisc=job.promiscuous)
        self.snapshot = job.snapshot
        self.raw: socket.socket = self.socket.ins
        hardware = self.raw.getsockname()[3]
        known = conf.l2types.layer2num.get(self.socket.LL, ETHERNET)
        self.link_type: int = _LINK_TYPES.get(hardware, known)
        if hardware == _ARPHRD_LOOPBACK:  # it has each packet on its way out, and on its way in
            with suppress(OSError):
                self.raw.setsockopt(_SOL_PACKET, _PACKET_IGNORE_OUTGOING, 1)
        self.raw.setblocking(False)
        # What came before the socket was ready can be doubled, or from another interface.
        self.read([], 2000)
        for option in (socket.SO_RCVBUF, _SO_RCVBUFFORCE):
            with suppress(PermissionError):
                self.raw.setsockopt(socket.SOL_SOCKET, option, BUFFER)
        self.dropped: int = 0
        self.drops()
        self.dropped = 0

    def read(self, frames: list[RawFrame], most: int) -> None:
        with suppress(BlockingIOError):
            while len(frames) < most:
                _, data, seconds = self.socket.recv_raw(SNAPSHOT)
                frames.append(
                    (round((seconds or time.time()) * 1e6) * 1000, data[: self.snapshot], len(data))
                )

    def drops(self) -> int:
        counters = self.raw.getsockopt(_SOL_PACKET, _PACKET_STATISTICS, 8)  # this clears them
        self.dropped += int(struct.unpack("II", counters)[1])
        return int(self.dropped)

    def close(self) -> None:
        self.socket.close()
