"""Sollae ezTCP, after the "Serial Manager Protocol", version 2.5."""

from .lines import (
    PSK,
    Argument,
    Banner,
    Command,
    Data,
    Echo,
    EzTCP,
    Flash,
    ProductInfo,
    Read,
    Status,
    Unlock,
    Write,
)
from .records import Record, Setting
from .structures import IO, UART, WLAN, Link, Notification, Options, Ports, Separator

__all__ = [
    "IO", "PSK", "UART", "WLAN", "Argument", "Banner", "Command", "Data", "Echo", "EzTCP", "Flash",
    "Link", "Notification", "Options", "Ports", "ProductInfo", "Read", "Record", "Separator",
    "Setting", "Status", "Unlock", "Write",
]  # fmt: skip
