"""The serial tap as one of Wireshark's capture interfaces. Wireshark runs this module."""

import argparse
import sys
import threading
from collections.abc import Iterable
from contextlib import suppress
from typing import TYPE_CHECKING, NamedTuple

from devshark.capture.records import SERIAL, CaptureError
from devshark.capture.signals import on_stop_signals

if TYPE_CHECKING:
    from devshark.dissectors.compiler.loaded import LoadedProtocol

INTERFACE = "devshark"


class _Option(NamedTuple):
    name: str
    title: str
    kind: str
    tip: str
    choices: tuple[tuple[str, str], ...] = ()
    placeholder: str = ""  # shown in a field that is empty


# A setting that is left at "usual" is not sent to a device server.
_USUAL = "usual"
_SERVER_KEEPS = "A device server keeps its own setting, unless you choose one"
_TAKES_BYTES = "Open the port even if another program has it open, and take bytes from that"
_WITH_VALUES = ("port", "second", "protocol", "baud", "parity", "bytesize", "stopbits", "proxy")
_PARITIES = (("N", "None"), ("E", "Even"), ("O", "Odd"), ("M", "Mark"), ("S", "Space"))


def _selector(name: str, title: str, usual: str, choices: Iterable[tuple[str, str]]) -> _Option:
    return _Option(name, title, "selector", _SERVER_KEEPS, ((_USUAL, f"Usual ({usual})"), *choices))


def _protocols() -> "list[LoadedProtocol]":
    from devshark.analysis.protocols.loading import built_in

    return [protocol for protocol in built_in() if protocol.runs_on_lines]


def _options() -> list[_Option]:
    from devshark.capture.live.job import USUAL_BAUD
    from devshark.capture.live.ports import serial_ports

    # Wireshark 4.0 has no list that can also be typed into, so the ports go in the tool tip.
    found = ", ".join(name for name, _ in serial_ports()) or "none found"
    protocols = [(_USUAL, "Detect it")]
    for protocol in _protocols():
        rate = f" ({protocol.layout.baud} baud)" if protocol.layout.baud else ""
        protocols.append((protocol.prefix, protocol.name + rate))
    # As a default, the rate would be sent to a device server, and change its line.
    usual_rate = f"{USUAL_BAUD}, or the protocol's rate"
    options = [
        _Option(
            "port",
            "Port",
            "string",
            f"A serial port ({found}), or a URL such as socket://host:port",
        ),
        _Option("second", "Second port", "string", "With a Y-cable: the device's wire"),
        _Option("protocol", "Protocol", "selector", "The protocol on the line", tuple(protocols)),
        _Option("baud", "Baud rate", "string", _SERVER_KEEPS, placeholder=usual_rate),
        _selector("parity", "Parity", "none", _PARITIES),
        _selector("bytesize", "Data bits", "8", ((bits, bits) for bits in "8765")),
        _selector("stopbits", "Stop bits", "1", ((bits, bits) for bits in ("1", "1.5", "2"))),
    ]
    if sys.platform != "win32":
        options += [
            _Option("proxy", "Proxy link", "string", "Make a pty here for your own program"),
            _Option("ignore-busy", "Open it even if in use", "boolflag", _TAKES_BYTES),
        ]
    return options


def _configuration() -> list[str]:
    lines = []
    for number, (name, title, kind, tip, choices, placeholder) in enumerate(_options()):
        settings = {
            "call": f"--{name}",
            "display": title,
            "type": kind,
            "tooltip": tip,
            "placeholder": placeholder,
            "save": "false"
            if kind == "boolflag"
            else "",  # that risk is to be taken anew each time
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
    others = {"link": given.proxy, "ignores_busy": given.ignore_busy}
    if given.protocol not in ("", _USUAL):
        from devshark.cli.commands.tap import default_baud

        protocol = next((one for one in _protocols() if one.prefix == given.protocol), None)
        if protocol is None:
            raise CaptureError(f"{given.protocol!r} is no protocol of a serial line")
        others |= {"protocol": protocol.prefix, "baud": default_baud(protocol)}
    source = Tapping.of(ports, chosen, **others)
    stop = threading.Event()
    on_stop_signals(stop.set)
    record(Job(source, given.fifo, overwrite=True), Totals(), stop, lambda *_: None, lambda _: None)


def main() -> int:
    parser = argparse.ArgumentParser(allow_abbrev=False)
    for flag in (
        "--extcap-dlts",
        "--extcap-config",
        "--extcap-interfaces",
        "--capture",
        "--ignore-busy",
    ):
        parser.add_argument(flag, action="store_true")
    for name in ("fifo", *_WITH_VALUES):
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
