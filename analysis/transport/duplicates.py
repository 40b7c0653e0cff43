"""Notice a packet that the capture holds twice.

A copy has the addresses, the IP identification and the payload of its original. So has a
retry or a fast poll from a host that does not number its packets. What tells them apart:

- A packet that was seen at another vantage (another interface, link address, VLAN or time to
  live) is a copy. A sender's next packet comes by the same vantage as its last.
- At the same vantage, a copy follows within microseconds, before the other side has answered.
  The wait can be longer if the sender numbers its packets, since a retry has a new number.

lua/runtime/duplicates.lua has the same rules.
"""

from dataclasses import dataclass
from typing import NamedTuple

from devshark.analysis import limits
from devshark.analysis.frame import Frame
from devshark.analysis.limits import Recent

from .walk import Walk

_AT_ANOTHER_VANTAGE = 100_000_000  # nanoseconds
_IF_NUMBERED, _IF_PERHAPS_NUMBERED, _IF_NOT_NUMBERED = 50_000_000, 2_000_000, 200_000
_CHECKSUM_AT = {"udp": 6, "tcp": 16}  # an adapter may fill it in between two vantages
_ORIGINALS_PER_CONTENT = 16


class _Vantage(NamedTuple):
    """Where in the network a frame was seen."""

    place: tuple[object, ...]
    vlans: tuple[int, ...]
    hops_left: int


@dataclass(slots=True)
class _Sender:
    packets: int = 0
    identification: int | None = None  # of its last packet


@dataclass(slots=True)
class _Original:
    number: int
    time: int
    vantages: list[_Vantage]
    patience: int  # how much later a copy can come at the same vantage
    answers: int  # how many packets the other side had sent by then


class Duplicates:
    def __init__(self) -> None:
        self.originals: Recent[int, list[_Original]] = Recent(limits.PACKETS_FOR_DUPLICATES)
        self.senders: Recent[bytes, _Sender] = Recent(limits.FLOWS)

    def original_of(self, frame: Frame, walk: Walk) -> int:
        """The number of the frame that this one is a copy of; 0 if it is none."""
        if not (walk.addresses or frame.top_layer == "arp") or not frame.time:
            return 0
        content = _content(walk)
        place = (frame.interface.number, len(walk.layers), walk.link_source, walk.vantage)
        vantage = _Vantage(place, walk.vlans, walk.hops_left)
        peer = self.senders.get(_swapped(walk.addresses) + _swapped(walk.ports))
        answers = peer.packets if peer and walk.addresses else 0
        earlier = self.originals.get(content, [])
        matches = [one for one in earlier if _is_copy(one, frame.time, vantage, answers)]
        if matches:
            original = min(matches, key=lambda one: abs(frame.time - one.time))
            if vantage not in original.vantages and len(original.vantages) < 16:
                original.vantages.append(vantage)
            return original.number
        original = _Original(frame.number, frame.time, [vantage], self._count(walk), answers)
        self.originals.put(content, [*earlier[1 - _ORIGINALS_PER_CONTENT :], original])
        return 0

    def _count(self, walk: Walk) -> int:
        """Count a new packet of its sender's, and give the patience that it deserves."""
        sender = self.senders.get(walk.addresses + walk.ports)
        if sender is None:
            self.senders.put(walk.addresses + walk.ports, sender := _Sender())
        before, sender.identification = sender.identification, walk.identification
        sender.packets += 1
        if walk.identification <= 1 or walk.identification == before:
            return _IF_NOT_NUMBERED
        return _IF_PERHAPS_NUMBERED if before is None else _IF_NUMBERED


def _is_copy(original: _Original, time: int, vantage: _Vantage, answers: int) -> bool:
    delay = abs(time - original.time)  # the interfaces of one file are not in order of time
    if vantage in original.vantages:
        is_before_answer = answers == original.answers or original.patience == _IF_NUMBERED
        return delay <= original.patience and is_before_answer
    first = original.vantages[0]
    if vantage.vlans and first.vlans and vantage.vlans != first.vlans:
        if vantage.hops_left == first.hops_left:
            return False  # no router is between them, so these are two machines that are alike
    return delay <= _AT_ANOTHER_VANTAGE


def _content(walk: Walk) -> int:
    """A hash of all that stays the same on a packet's way."""
    layer = walk.layers[-1]
    if layer.name in _CHECKSUM_AT:
        at = layer.start + _CHECKSUM_AT[layer.name]
        data = walk.data[layer.start : at] + walk.data[at + 2 : layer.end]
    elif layer.name in ("ip", "ipv6"):
        data = walk.data[layer.payload : layer.end]
    else:
        data = walk.data[layer.start : layer.end]
    return hash((walk.addresses, walk.identification, walk.fragment, data))


def _swapped(pair: bytes) -> bytes:
    half = len(pair) // 2
    return pair[half:] + pair[:half]
