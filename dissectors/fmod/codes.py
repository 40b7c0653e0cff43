"""The FMod's function codes, and what can be wrong in its messages."""

from ..toolkit import Finding, Severity

MAX_PARAMETERS = 172

# 0x01 to 0x04, 0x25 and 0x31 to 0x33 are not in the manual; the vendor's dissector has them.
FUNCTIONS = {
    0x01: "I2C read/write (no ack)",
    0x02: "I2C write",
    0x03: "I2C answer (no ack)",
    0x04: "I2C write answer",
    0x05: "I2C scan",
    0x06: "I2C scan answer",
    0x07: "I2C read/write",
    0x08: "I2C answer",
    0x09: "I2C error",
    0x21: "Read",
    0x22: "Write",
    0x23: "Read answer",
    0x24: "Write answer",
    0x25: "Write (no answer)",
    0x2A: "Easy IP",
    0x2B: "Easy IP answer",
    0x31: "Flash erase",
    0x32: "Flash upload",
    0x33: "Flash answer",
}
I2C_SCAN, WRITE, READ_ANSWER, QUIET_WRITE = 0x05, 0x22, 0x23, 0x25
FLASH_ERASE, FLASH_UPLOAD = 0x31, 0x32
# Each answer, and the command that it answers. Both flash commands have the same answer.
ANSWERS = {3: 1, 4: 2, 6: 5, 8: 7, 9: 7, 0x23: 0x21, 0x24: 0x22, 0x2B: 0x2A, 0x33: FLASH_ERASE}

OVERSIZED = Finding(
    "oversized",
    Severity.ERROR,
    "oversized",
    "The command is too large, so the device ignores it. A command may have at most 172 parameter "
    "bytes. In an I2C transfer, 2 x the bytes written + 3 x the bytes read may be at most 240. "
    "Split it into several commands.",
)
SPLIT = Finding(
    "split",
    Severity.ERROR,
    "split over TCP segments",
    "The device ignores a command that is not in one TCP segment. Send each command with "
    "a single write to the socket.",
)
UNKNOWN_FUNCTION = Finding(
    "unknown_function",
    Severity.WARNING,
    "unknown function",
    "The FMod-TCP BOX has no such function. Check that the host's software is meant for this "
    "product.",
)
UNKNOWN_REGISTER = Finding(
    "unknown_register",
    Severity.WARNING,
    "unknown register",
    "The FMod-TCP BOX has no such register. Its size is unknown, so the values after it cannot be "
    "decoded. Check the register's address, and check that the values before it have the right "
    "sizes.",
)
OTHER_MODEL = Finding(
    "other_model",
    Severity.WARNING,
    "not an FMod-TCP BOX",
    "This seems to be another FiveCo product. Its registers and warning bits differ from those of "
    "a BOX, so they are shown as bytes. If it really is a BOX, the host is sending wrong "
    "registers: use `--model ADDRESS=box` to decode it as one.",
)
READ_ONLY = Finding(
    "read_only",
    Severity.WARNING,
    "write to a read-only register",
    "This register is read-only, so the write has no effect. To set the outputs, write to OUTPUTS "
    "(0x21) and not to INPUTS (0x23). The manual's detail pages have these two addresses swapped.",
)
WARNING_BITS = Finding(
    "warning_bits",
    Severity.WARNING,
    "warning bits set",
    "The device reports a present or past fault of its power supply or its outputs. Check the "
    "supply (12 to 32 V) and the loads on the outputs. Then write 0 to WARNINGS to clear past "
    "faults.",
    tagged=False,
)
OUT_OF_RANGE = Finding(
    "out_of_range",
    Severity.WARNING,
    "value out of range",
    "The manual does not allow an I2C speed above 400 kHz, an I2C address above 0x7f, or an IP "
    "address that ends in 0 or 255. Correct the value in the host's software.",
)
NO_TIMEOUT = Finding(
    "no_timeout",
    Severity.NOTE,
    "TCP timeout off",
    "With TCPTIMEOUT at 0, each crashed client blocks one of the four connections until "
    "the device is reset. Set a timeout.",
)
I2C_NACK = Finding(
    "i2c_nack",
    Severity.ERROR,
    "I2C address not acknowledged",
    "No I2C slave answered at this address. Check the address (7 bits, not shifted), the slave's "
    "power and the wiring. An I2C scan lists the addresses that answer.",
)
I2C_DATA_NACK = Finding(
    "i2c_data_nack",
    Severity.ERROR,
    "I2C data not acknowledged",
    "The slave answered to its address but refused a byte. Check the command against the "
    "slave's data sheet, and whether it is busy or write-protected.",
)
ERROR_REPLY = Finding(
    "error_reply",
    Severity.ERROR,
    "error reply",
    "The I2C transfer failed. Check that nothing holds SCL or SDA low, and that the transfer is "
    "not too large.",
    tagged=False,
)
