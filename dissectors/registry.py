"""The built-in protocols: each module, with its outermost layer."""

BUILT_IN = (
    ("devshark.dissectors.eth32", "ETH32"),
    ("devshark.dissectors.eth32io", "ETH32IO"),
    ("devshark.dissectors.emd820x", "EMD820x"),
    ("devshark.dissectors.fmod", "FMod"),
    ("devshark.dissectors.fmod", "RS232"),
    ("devshark.dissectors.eztcp", "EzTCP"),
    ("devshark.dissectors.mcuap", "MCUap"),
    ("devshark.dissectors.mcunet", "MCUnet"),
    ("devshark.dissectors.modbus", "ModbusRTU"),
    ("devshark.dissectors.modbus", "ModbusTCP"),
)
