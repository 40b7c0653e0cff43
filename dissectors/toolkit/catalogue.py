"""Checksums by name: our own, and the CRCs of the catalogue that crccheck carries."""

import re
from difflib import get_close_matches

from devshark.dissectors.runtime.checksums import CHECKSUMS
from devshark.dissectors.runtime.crc import Crc


def checksum_kind(kind: str | Crc) -> str | Crc:
    """Raises ValueError if there is no such checksum."""
    if isinstance(kind, str) and kind not in CHECKSUMS:
        kind = _from_catalogue(kind)
    if isinstance(kind, Crc):
        if not 1 <= kind.width <= 32:
            raise ValueError(f"a CRC has up to 32 bits, and this one has {kind.width}")
        if max(kind.poly, kind.init, kind.xor_out) >> kind.width or not kind.poly:
            raise ValueError(
                f"the parameters of {kind} do not fit its width; leave out poly's top bit"
            )
    return kind


def _from_catalogue(name: str) -> Crc:
    from crccheck.crc import ALLCRCCLASSES

    known = {alias: entry for entry in ALLCRCCLASSES for alias in entry._names}
    for alias, entry in known.items():
        if _plain(alias) == _plain(name):
            return Crc(
                entry.width(), entry.poly(), entry.initvalue(),
                entry.reflect_input(), entry.reflect_output(), entry.xor_output(),
            )  # fmt: skip
    close = get_close_matches(name.upper(), known, 3) or ["CRC-16/MODBUS", "CRC-32", *CHECKSUMS]
    raise ValueError(f"no checksum {name!r}; there are {', '.join(close)} and others")


def _plain(name: str) -> str:
    return re.sub(r"[^a-z0-9]", "", name.lower())
