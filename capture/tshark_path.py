"""Find Wireshark's tshark."""

import os
import shutil

from .records import CaptureError

_USUAL_PLACES = (
    "/Applications/Wireshark.app/Contents/MacOS",
    os.path.join(os.environ.get("PROGRAMFILES", r"C:\Program Files"), "Wireshark"),
)
GET_TSHARK = (
    "install it with `sudo apt install tshark`, `brew install wireshark`, or from wireshark.org"
)


def _path() -> str | None:
    places = os.pathsep.join([os.environ.get("PATH", os.defpath), *_USUAL_PLACES])
    return shutil.which("tshark", path=places)


def has_tshark() -> bool:
    return _path() is not None


def find_tshark() -> str:
    if path := _path():
        return path
    raise CaptureError(f"this needs tshark, which was not found: {GET_TSHARK}")
