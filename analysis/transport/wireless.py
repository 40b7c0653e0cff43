"""802.11, with or without a radiotap header. Only data frames that are not encrypted are opened."""

from .links import after_snap, link_types
from .walk import LINK_TYPE, Header, Selector, Walk, slot

WLAN_FRAME = (LINK_TYPE, 105)
_HAS_TIMER, _HAS_FLAGS, _MORE_PRESENT = 0x01, 0x02, 0x80  # in radiotap's lists of fields
_HAS_BAD_FCS = 0x40  # in radiotap's flags
_TYPES = {0: "management", 1: "control", 2: "data"}
_DATA, _NO_PAYLOAD, _QOS = 2, 0x40, 0x80
_TO_DS, _FROM_DS, _MORE_FRAGMENTS, _RETRY, _PROTECTED, _HAS_HT = 0x01, 0x02, 0x04, 0x08, 0x40, 0x80
# Where the source and the destination are, by the two DS bits.
_ADDRESSES = {0: (10, 4), _TO_DS: (10, 16), _FROM_DS: (16, 4), _TO_DS | _FROM_DS: (24, 16)}


def _radiotap(walk: Walk) -> Selector | None:
    header, at = walk.peek(8), 8
    while walk.byte(at - 1) & _MORE_PRESENT:
        at += 4
    if header[4] & _HAS_TIMER:
        at += -at % 8 + 8
    flags = walk.byte(at) if header[4] & _HAS_FLAGS else 0
    walk.take(max(int.from_bytes(header[2:4], "little"), 8))
    if flags & _HAS_BAD_FCS:
        walk.remark = "damaged on the air"
        return None
    return WLAN_FRAME


def _wlan(walk: Walk) -> Selector | None:
    kind, flags = walk.peek(2)
    if kind >> 2 & 3 != _DATA or kind & _NO_PAYLOAD:
        walk.take(2)
        return None
    ways = flags & (_TO_DS | _FROM_DS)
    size = 30 if ways == _TO_DS | _FROM_DS else 24
    header = walk.peek(size)
    is_aggregate = False
    if kind & _QOS:
        is_aggregate = walk.byte(size) >= 0x80
        size += 6 if flags & _HAS_HT else 2
    walk.take(size)
    source, destination = _ADDRESSES[ways]
    walk.enter_link(header[source : source + 6], header[destination : destination + 6])
    walk.vantage += header[10:16] + bytes([flags & _RETRY])  # an access point repeats a frame
    if flags & _PROTECTED:
        walk.remark = "encrypted"
    elif is_aggregate or flags & _MORE_FRAGMENTS or header[22] & 0x0F:
        walk.remark = "aggregated or fragmented, and not opened"
    else:
        if walk.byte(0) != 0xAA:
            walk.at += -size % 4  # some adapters pad the header
        return after_snap(walk, 0)
    return None


# fmt: off
WIRELESS_HEADERS = [
    Header("radiotap", "Radiotap", "802.11", _radiotap, link_types(127)),
    Header("wlan", "802.11", "802.11", _wlan, [WLAN_FRAME], (
        slot("wlan.fc.type", "Type", 0, 1, mask=0x0C, labels=_TYPES),
        slot("wlan.fc.subtype", "Subtype", 0, 1, mask=0xF0),
        slot("wlan.fc.retry", "Retry", 1, 1, mask=_RETRY),
        slot("wlan.fc.protected", "Encrypted", 1, 1, mask=_PROTECTED),
    )),
]
# fmt: on
