"""The built-in protocols. docs/architecture.md says how to add one."""

from typing import NamedTuple


class BuiltIn(NamedTuple):
    module: str  # in this package
    layer: str  # the outermost
    gives_way: bool = False  # to a plugin of its name, since users wrote one before it was here


BUILT_IN = (
    BuiltIn("eth32", "ETH32"),
    BuiltIn("eth32io", "ETH32IO"),
    BuiltIn("emd820x", "EMD820x"),
    BuiltIn("fmod", "FMod"),
    BuiltIn("fmod", "RS232"),
    BuiltIn("eztcp", "EzTCP"),
    BuiltIn("mcuap", "MCUap"),
    BuiltIn("mcunet", "MCUnet"),
    BuiltIn("modbus", "ModbusRTU", gives_way=True),
    BuiltIn("modbus", "ModbusTCP", gives_way=True),
    BuiltIn("modbus", "ModbusASCII", gives_way=True),
)
