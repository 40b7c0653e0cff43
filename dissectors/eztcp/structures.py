"""The variables that are C structures (sections 3.2.2 to 3.2.11), under their C names."""

from typing import Any

from scapy.fields import (
    ByteEnumField,
    FieldListField,
    IPField,
    LEIntField,
    LEShortField,
    XLEIntField,
    XStrFixedLenField,
)

from ..toolkit import (
    Expr,
    Finding,
    Info,
    Layer,
    ScapyField,
    bit_names,
    index,
    it,
    known,
    lookup,
    low_bit_first,
    phrase,
    this,
    when,
)
from . import codes

ON = {0: "off", 1: "on"}
YES = {0: "no", 1: "yes"}
_OUTPUTS = [f"port {number}" for number in range(8)]


def _labels(*names: str) -> dict[int, str]:
    return dict(enumerate(names))


def _undefined(fields: list[ScapyField]) -> list[tuple[Finding, Expr]]:
    """A finding for each field that can hold a code which the manual does not define."""
    labelled = (field for field in fields if isinstance(getattr(field, "i2s", None), dict))
    return [
        (codes.OUT_OF_RANGE, ~getattr(this, field.name).isin(field.i2s))
        for field in labelled
        if len(field.i2s) < 2 ** getattr(field, "size", 8)
    ]


def _each_port(name: str, title: str) -> Info:
    zeros: Any = [0] * 8
    ports = FieldListField(name, zeros, LEShortField(name, 0), count_from=lambda _: 8)
    return Info(ports, title, label=phrase("port {}", index))


peer = [
    Info(IPField("peer_ip", "0.0.0.0"), "Peer IP address"),
    Info(LEShortField("peer_port", 0), "Peer port"),
]


class Options(Layer):
    """The switches of the product's network functions."""

    field_group = "option"
    fields_desc = low_bit_first(
        ("ezcfg_lock", 1, "Answer only the allowed hosts", ON),
        ("rcfg", 1, "Remote configuration", ON),
        ("arp", 1, "Address by ARP", ON),
        ("dhcp", 1, "DHCP", ON),
        ("pppoe", 1, "PPPoE", ON),
        ("auto_ns", 1, "Automatic DNS server", ON),
        ("pad0", 2, "Unused"),
        ("ip6", 1, "IPv6", ON),
        ("ip6_eui", 2, "Link-local address from", _labels("the MAC address", "a random number")),
        ("ip6_gua", 2, "Global IPv6 address", _labels("automatic", "static")),
        ("pad1", 3, "Unused"),
        ("debug", 1, "Debug broadcasts", ON),
        ("telnet", 1, "Telnet console", ON),
        ("ssl", 1, "SSL", ON),
        ("ssh", 1, "SSH", ON),
        ("http", 1, "HTTP", ON),
        ("ddns", 3, "Address notification", _labels("off", "DynDNS", "TCP", "UDP")),
        ("t2smc", 1, "Several TCP connections", ON),
        ("secure", 1, "Has SSL and SSH", YES),
        ("mac_id", 1, "Send the MAC address on connection", ON),
        ("ps", 1, "Unused"),
        ("pd", 1, "Unused"),
        ("pad3", 3, "Unused"),
    )
    summary_line = [
        (getattr(this, field.name) == 1, field.name)
        for field in fields_desc
        if getattr(field, "i2s", None) == ON
    ]
    findings = [
        *_undefined(fields_desc),
        (codes.TELNET_WITH_SSH, (this.telnet == 1) & (this.ssh == 1)),
    ]


class WLAN(Layer):
    """The settings of the wireless LAN."""

    field_group = "wlan"
    fields_desc = low_bit_first(
        ("cctype", 4, "Connection", _labels("ad hoc", "infrastructure", "soft AP")),
        ("channel", 4, "Channel"),
        ("wep", 2, "WEP", _labels("off", "64 bits", "128 bits")),
        ("wep_id", 2, "WEP key index"),
        ("pad0", 1, "Unused"),
        ("bg_scan", 1, "Background scan", ON),
        ("auth", 2, "Authentication", _labels("off", "open system", "shared key", "both")),
        ("wpa", 3, "WPA", _labels("off", "EAP TLS", "WPA-PSK", "EAP TTLS", "WPA2-PSK", "PEAP")),
        ("cipher", 2, "Cipher", _labels("off", "TKIP", "AES", "TKIP/AES")),
        ("pad1", 3, "Unused"),
        ("antenna", 1, "Antenna", _labels("internal", "external")),
        ("phy", 3, "PHY mode"),
        ("short_preamble", 1, "Short preamble", ON),
        ("short_slot", 1, "Short slot", ON),
        ("cts_protection", 1, "CTS protection", ON),
        ("pad2", 1, "Unused"),
    )
    summary_line = [
        "{cctype}",
        "channel {channel}",
        (this.wep != 0, "WEP {wep}"),
        (this.wpa != 0, "{wpa} {cipher}"),
    ]
    findings = _undefined(fields_desc)


_PORT_TYPES = _labels("RS-232", "RS-485", "RS-422")
_parity_letter = when(
    this.parity == 3, when(this.parity2 == 0, "M", "S"), lookup(_labels(*"NEO"), this.parity)
)


class UART(Layer):
    """A serial port's hardware settings."""

    field_group = "uart"
    fields_desc = [
        *low_bit_first(
            ("max_stype", 2, "Reserved"),
            ("stype", 2, "Port type", _PORT_TYPES),
            ("databit", 2, "Data bits", _labels("5", "6", "7", "8")),
            ("stopbit", 2, "Stop bits", _labels("1", "1.5", "2")),
            ("parity", 2, "Parity", _labels("none", "even", "odd", "as parity2")),
            ("flowctrl", 2, "Flow control", _labels("none", "RTS/CTS", "Xon/Xoff")),
            ("telcom", 2, "Telnet COM port control", ON),
            ("parity2", 2, "Second parity", _labels("mark", "space")),
            ("en_ttl", 1, "Has TTL output", YES),
            ("ttl", 1, "TTL output", ON),
            ("en_tx_delay", 1, "Has delayed transmission", YES),
            ("tx_delay", 5, "Transmission delay"),
            ("dtrdsr", 1, "DTR/DSR flow control", ON),
            ("pad0", 1, "Unused"),
            ("pad3", 6, "Unused"),
        ),
        Info(LEIntField("max_baud", 230400), "Maximum baud rate", unit="bps"),
        Info(LEIntField("sio_baud", 19200), "Baud rate", unit="bps"),
    ]
    summary_line = [
        "{stype}",
        phrase("{sio_baud} {databit}{}{stopbit}", _parity_letter),
        ((this.flowctrl != 0) & known(this.sio_baud), "{flowctrl}"),
    ]
    findings = [
        *_undefined(fields_desc),
        (codes.BAUD_TOO_HIGH, (this.sio_baud > this.max_baud) & (this.max_baud > 0)),
    ]


_MODES = _labels("T2S (TCP server)", "ATC (AT commands)", "COD (TCP client)", "U2S (UDP)")


class Link(Layer):
    """The manual's "operating configuration of UART"."""

    field_group = "link"
    fields_desc = [
        Info(IPField("local_ip", "0.0.0.0"), "Local IP address (unused)"),
        peer[0],
        Info(LEShortField("local_port", 1470), "Local port"),
        peer[1],
        Info(ByteEnumField("mux_type", 0, _MODES), "Mode"),
        *low_bit_first(
            ("no_delay", 1, "No TCP delay", ON),
            ("cod_listen", 1, "Unused"),
            ("secure", 2, "Security"),
            ("pad", 4, "Unused"),
        ),
        Info(LEShortField("water_mark", 0), "Data that starts a connection", unit="bytes"),
        Info(
            LEShortField("time_mark", 0),
            "Silence that ends a packet",
            label=phrase("{} ms", it * 10),
        ),
        Info(LEShortField("timeout", 0), "Idle timeout", unit="s"),
    ]
    summary_line = [
        "{mux_type}",
        (this.mux_type.isin((0, 3)), "on port {local_port}"),
        (this.mux_type.isin((2, 3)), "to {peer_ip}:{peer_port}"),
    ]
    findings = [*_undefined(fields_desc), (codes.OUT_OF_RANGE, this.time_mark.isin((1, 2, 3)))]


_addresses_apart = this.output_addr - this.input_addr


class IO(Layer):
    """The Modbus and macro settings of the I/O products."""

    field_group = "io"
    fields_desc = [
        *low_bit_first(
            ("modbus", 1, "Modbus/TCP", ON),
            ("macro", 1, "Macros", ON),
            ("master", 1, "Modbus role", _labels("slave", "master")),
            ("active", 1, "Connection", _labels("passive (TCP server)", "active (TCP client)")),
            ("notify", 1, "Report input changes unasked", ON),
            ("conns", 3, "Modbus connections"),
            ("emacro", 8, "Outputs with a macro", bit_names(it, _OUTPUTS)),
            ("query", 1, "Modbus commands", _labels("FC 16 and 03 (words)", "FC 05 and 02 (bits)")),
            ("ctrl", 1, "Output control", _labels("AND", "OR")),
            ("pad0", 6, "Unused"),
            ("pad1", 8, "Unused"),
        ),
        *peer,
        Info(LEShortField("slave_id", 1), "Unit ID"),
        Info(LEShortField("input_addr", 0), "Input address"),
        Info(LEShortField("output_addr", 8), "Output address"),
        Info(XLEIntField("init_output", 0), "Outputs on at boot", label=bit_names(it, _OUTPUTS)),
        Info(LEIntField("poll_interval", 1000), "Poll interval", unit="ms"),
        _each_port("input_valid_time", "Input valid time"),
        _each_port("output_delay", "Output delay"),
    ]
    summary_line = when(
        this.modbus == 1,
        phrase("Modbus {master}, {active}, unit {slave_id}, port {peer_port}"),
        "Modbus off",
    )
    findings = {codes.OUT_OF_RANGE: (this.modbus == 1) & ~_addresses_apart.outside(-7, 7)}


class Notification(Layer):
    """Where the device reports its own address."""

    field_group = "notify"
    fields_desc = [
        *low_bit_first(
            ("level", 3, "Format", _labels("ASCII", "binary")),
            ("pad0", 13, "Unused"),
            ("pad1", 16, "Unused"),
        ),
        *peer,
        Info(LEShortField("interval", 0), "Interval", unit="min"),
    ]
    summary_line = "{level} to {peer_ip}:{peer_port} every {interval}"
    findings = _undefined(fields_desc)


class Ports(Layer):
    """The TCP ports of the product's services."""

    fields_desc = [
        Info(LEShortField("http_port", 80), "HTTP port"),
        Info(XStrFixedLenField("reserved", bytes(8), 8), "Reserved", filter="reserved_ports"),
    ]
    summary_line = "HTTP {http_port}"


_OPERATIONS = _labels("send at the separator", "send 1 byte after it", "send 2 bytes after it")


class Separator(Layer):
    """The bytes that end a packet from the serial port."""

    field_group = "separator"
    fields_desc = [
        Info(XStrFixedLenField("characters", bytes(4), 4), "Separator"),
        *low_bit_first(("length", 4, "Separator length"), ("pad0", 4, "Unused")),
        *low_bit_first(("pad1", 4, "Unused"), ("operation", 4, "Operation", _OPERATIONS)),
    ]
    summary_line = "{length} of {characters}, {operation}"
    findings = [(codes.OUT_OF_RANGE, this.length > 4), *_undefined(fields_desc)]
