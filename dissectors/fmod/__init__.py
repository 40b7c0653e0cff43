"""FiveCo FMod-TCP BOX, after chapters 4 and 7 of the "User Manual", version 1.7."""

from .i2c import (
    I2CAnswer,
    I2CError,
    I2CPlainAnswer,
    I2CReadWrite,
    I2CResult,
    I2CScan,
    I2CTransfer,
    I2CWrite,
    I2CWriteTransfer,
)
from .messages import RS232, EasyIP, FlashAnswer, FlashUpload, FMod
from .registers import Read, Register, Registers

__all__ = [
    "RS232", "EasyIP", "FMod", "FlashAnswer", "FlashUpload", "I2CAnswer", "I2CError",
    "I2CPlainAnswer", "I2CReadWrite", "I2CResult", "I2CScan", "I2CTransfer", "I2CWrite",
    "I2CWriteTransfer", "Read", "Register", "Registers",
]  # fmt: skip
