"""The serial tap as one of Wireshark's capture interfaces. Wireshark runs this module."""

import argparse
import sys
import threading
from collections.abc import Iterable
from contextlib import suppress
from typing import NamedTuple

from devshark.capture.records import SERIAL, CaptureError
from devshark.capture.signals import on_stop_signals

INTERFACE = "devshark"


class _Option(NamedTuple):
    name: str
    title: str
    kind: str
    tip: str
    choices: tuple[tuple[str, str], ...] = ()


# A setting that is left at "usual" is not sent to a device server.
_USUAL = "usual"
_PARITIES = (("N", "None"), ("E", "Even"), ("O", "Odd"), ("M", "Mark"), ("S", "Space"))


def _selector(name: str, title: str, usual: str, choices: Iterable[tuple[str, str]]) -> _Option:
    tip = "A device server keeps its own setting, unless you choose one"
    return _Option(name, title, "selector", tip, ((_USUAL, f"Usual ({usual})"), *choices))


_OPTIONS = [
    _Option("port", "Port", "string", "A serial port ({}), or a URL such as socket://host:port"),
    _Option("second", "Second port", "string", "With a Y-cable: the device's wire"),
    _Option("baud", "Baud rate", "string", "If empty, the protocol's usual rate, or else 115200"),
    _selector("parity", "Parity", "none", _PARITIES),
    _selector("bytesize", "Data bits", "8", ((bits, bits) for bits in "8765")),
    _selector("stopbits", "Stop bits", "1", ((bits, bits) for bits in ("1", "1.5", "2"))),
    _Option("proxy", "Proxy link", "string", "Make a pty here for your own program"),
]


def _configuration() -> list[str]:
    from devshark.capture.live.ports import serial_ports

    # Wireshark 4.0 has no list that can also be typed into, so the ports go in the tool tip.
    found = ", ".join(name for name, _ in serial_ports()) or "none found"
    lines = []
    for number, (name, title, kind, tip, choices) in enumerate(_OPTIONS):
        if name == "proxy" and sys.platform == "win32":
            continue
        settings = {
            "call": f"--{name}",
            "display": title,
            "type": kind,
            "tooltip": tip.format(found),
        }
        # With an option that is required, a double click on the interface opens this dialog.
        required = "true" if name == "port" else ""
        lines.append(_sentence("arg", number=str(number), **settings, required=required))
        for value, shown in choices:
            is_default = str(value == _USUAL).lower()
            lines.append(
                _sentence("value", arg=str(number), value=value, display=shown, default=is_default)
            )
    return lines


def _sentence(word: str, **settings: str) -> str:
    return f"{word} " + "".join(f"{{{name}={value}}}" for name, value in settings.items() if value)


def _capture(given: argparse.Namespace) -> None:
    from devshark.capture.live.job import Job, Tapping, Totals
    from devshark.capture.live.recorder import record

    if not given.port:
        raise CaptureError("choose a port in the interface's options")
    settings = {name: getattr(given, name) for name in ("baud", "bytesize", "parity", "stopbits")}
    ports = tuple(filter(None, (given.port, given.second)))
    chosen = {name: value for name, value in settings.items() if value not in ("", _USUAL)}
    source = Tapping.of(ports, chosen, link=given.proxy)
    stop = threading.Event()
    on_stop_signals(stop.set)
    record(Job(source, given.fifo, overwrite=True), Totals(), stop, lambda *_: None, lambda _: None)


def main() -> int:
    parser = argparse.ArgumentParser(allow_abbrev=False)
    for flag in ("--extcap-dlts", "--extcap-config", "--extcap-interfaces", "--capture"):
        parser.add_argument(flag, action="store_true")
    for name in ("fifo", *(option.name for option in _OPTIONS)):
        parser.add_argument(f"--{name}", default="", nargs="?", const="")
    given, _ = parser.parse_known_args()
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(encoding="utf-8", errors="replace")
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
            with suppress(OSError):
                open(given.fifo, "wb").close()  # or Wireshark would wait for it
            return 1
    return 0


if __name__ == "__main__":
    sys.exit(main())
