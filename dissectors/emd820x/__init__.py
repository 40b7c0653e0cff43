"""JS Automation EMD-8204/08, after chapter 11 of the "Software Manual (V2.0)"."""

from .data import (
    ClearConnection,
    ConnectionState,
    CounterMask,
    Counters,
    FirmwareVersion,
    IPAddress,
    MACAddress,
    ModuleType,
    MultiPoints,
    MultiStates,
    Netmask,
    NewPassword,
    Point,
    PointPolarity,
    PointValue,
    Port,
    PortPolarity,
    PortValue,
    RemoteConfig,
    RemoteIndex,
    SocketPort,
    Watchdog,
    WatchdogState,
)
from .messages import EMD820x, EMD820xReply, EMD820xRequest
from .standalone import Step, StepIndex

__all__ = [
    "ClearConnection", "ConnectionState", "CounterMask", "Counters", "EMD820x", "EMD820xReply",
    "EMD820xRequest", "FirmwareVersion", "IPAddress", "MACAddress", "ModuleType", "MultiPoints",
    "MultiStates", "Netmask", "NewPassword", "Point", "PointPolarity", "PointValue", "Port",
    "PortPolarity", "PortValue", "RemoteConfig", "RemoteIndex", "SocketPort", "Step", "StepIndex",
    "Watchdog", "WatchdogState",
]  # fmt: skip
