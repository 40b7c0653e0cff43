"""The serial tap as one of Wireshark's capture interfaces. Wireshark runs this module."""

import argparse
import os
import shlex
import sys
import threading
from pathlib import Path

from devshark.capture.records import SERIAL, CaptureError

INTERFACE = "devshark"
# Each option with its title, its type, its default and its tool tip.
_OPTIONS = [
    ("port", "Port", "string", "", "A serial port ({}) or a pyserial URL"),
    (
        "second",
        "Second port",
        "string",
        "",
        "With a Y-cable: the device's wire. The first is the host's",
    ),
    ("baud", "Baud rate", "unsigned", "115200", "ezTCP uses 115200, and MCUap 9600 by default"),
    ("parity", "Parity", "selector", "", "Parity"),
    (
        "proxy",
        "Proxy link",
        "string",
        "",
        "Make a pty here for your own program, and pass its bytes on",
    ),
]
_PARITIES = {"N": "None", "E": "Even", "O": "Odd"}


def install_extcap() -> list[Path]:
    """Write a launcher into each personal extcap folder: it moved in Wireshark 4.2."""
    command = [sys.executable, "-P", "-m", __name__]
    config = os.environ.get("WIRESHARK_CONFIG_DIR")
    if sys.platform == "win32":
        folders = [Path(config or Path(os.environ["APPDATA"], "Wireshark"))]
        name, script = "devshark.bat", f'@"{command[0]}" {" ".join(command[1:])} %*\r\n'
    else:
        usual = Path(os.environ.get("XDG_CONFIG_HOME") or Path.home() / ".config", "wireshark")
        old = Path.home() / ".wireshark"  # creating the usual folder would hide this one
        folders = [Path(config or (old if old.is_dir() and not usual.is_dir() else usual))]
        folders.append(Path.home() / ".local/lib/wireshark")
        name, script = "devshark", f'#!/bin/sh\nexec {shlex.join(command)} "$@"\n'
    paths = [folder / "extcap" / name for folder in folders]
    for path in paths:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(os.fsencode(script))
        path.chmod(0o755)
    return paths


def _configuration() -> list[str]:
    from devshark.capture.live.ports import serial_ports

    # Wireshark 4.0 has no list that can also be typed into, so the ports go in the tool tip.
    found = ", ".join(name for name, _ in serial_ports()) or "none found"
    lines = []
    for number, (name, title, kind, default, tip) in enumerate(_OPTIONS):
        settings = {"call": f"--{name}", "display": title, "type": kind, "default": default}
        lines.append(_sentence("arg", number=str(number), **settings, tooltip=tip.format(found)))
    for letter, title in _PARITIES.items():
        is_default = str(letter == "N").lower()
        lines.append(_sentence("value", arg="3", value=letter, display=title, default=is_default))
    return lines


def _sentence(word: str, **settings: str) -> str:
    return f"{word} " + "".join(f"{{{name}={value}}}" for name, value in settings.items() if value)


def _capture(given: argparse.Namespace) -> None:
    from devshark.capture.live.job import Job, Tapping, Totals
    from devshark.capture.live.recorder import on_stop_signals, record

    if not given.port:
        raise CaptureError("choose a port in the interface's options")
    ports = tuple(filter(None, (given.port, given.second)))
    source = Tapping(ports, int(given.baud), parity=given.parity or "N", link=given.proxy)
    stop = threading.Event()
    on_stop_signals(stop.set)
    record(Job(source, given.fifo, overwrite=True), Totals(), stop, lambda *_: None, lambda _: None)


def main() -> int:
    parser = argparse.ArgumentParser(allow_abbrev=False)
    for flag in ("--extcap-dlts", "--extcap-config", "--extcap-interfaces", "--capture"):
        parser.add_argument(flag, action="store_true")
    for name, _, _, default, _ in [*_OPTIONS, ("fifo", "", "", "", "")]:
        parser.add_argument(f"--{name}", default=default, nargs="?", const=default)
    given, _ = parser.parse_known_args()
    if given.extcap_interfaces:
        print(_sentence("extcap", version="1.0"))
        print(_sentence("interface", value=INTERFACE, display="devshark serial tap"))
    elif given.extcap_dlts:
        print(_sentence("dlt", number=str(SERIAL), name="RTAC_SERIAL", display="Serial tap log"))
    elif given.extcap_config:
        print("\n".join(_configuration()))
    elif given.capture:
        try:
            _capture(given)
        except BrokenPipeError:
            pass
        except CaptureError as error:
            print(error, file=sys.stderr)
            open(given.fifo, "wb").close()  # or Wireshark would wait for it
            return 1
    return 0


if __name__ == "__main__":
    sys.exit(main())
