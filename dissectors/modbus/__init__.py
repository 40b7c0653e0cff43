"""Modbus RTU, ASCII and TCP, after the "Modbus Application Protocol Specification" V1.1b3."""

from .frames import ModbusASCII, ModbusPDU, ModbusRTU, ModbusTCP, ModbusTCPPDU
from .functions import (
    Bits,
    BitsRead,
    CoilsWritten,
    CoilWritten,
    Identification,
    IdentificationObject,
    MaskedWrite,
    ReadIdentification,
    ReadWrite,
    Refusal,
    Registers,
    RegistersRead,
    RegistersWritten,
    RegisterWritten,
)

__all__ = [
    "Bits",
    "BitsRead",
    "CoilWritten",
    "CoilsWritten",
    "Identification",
    "IdentificationObject",
    "MaskedWrite",
    "ModbusASCII",
    "ModbusPDU",
    "ModbusRTU",
    "ModbusTCP",
    "ModbusTCPPDU",
    "ReadIdentification",
    "ReadWrite",
    "Refusal",
    "RegisterWritten",
    "Registers",
    "RegistersRead",
    "RegistersWritten",
]  # fmt: skip
