"""ezTCP's products and statuses, and what can be wrong in its messages."""

from ..toolkit import Finding, Severity

# Section 3.2.9.
PRODUCTS = {
    0x15: "CSW-H80 (as in the manual's example)",
    0x20: "CIE-H10", 0x21: "CIE-M10", 0x22: "CIE-H14", 0x23: "CSE-M32", 0x24: "CSE-H20",
    0x25: "CSE-H21", 0x26: "CSE-M73", 0x27: "CSW-H80", 0x29: "CSE-H25", 0x2B: "CSE-M53",
    0x2C: "CSE-H53", 0x2D: "CSW-M83", 0x2E: "CSW-M85", 0x2F: "CSE-H55", 0x30: "CSC-HR2",
    0x31: "CSE-M24", 0x33: "CSC-H64", 0x34: "CIE-H12", 0x35: "CSW-H85", 0x36: "CSE-T32",
    0x37: "CSE-M53NI", 0x39: "CSE-T16", 0x3A: "CSE-T48", 0x3B: "CSE-H53A", 0x3D: "CSE-M53N",
    0x3E: "CSE-H53N", 0x3F: "CSE-H55N", 0x60: "IDIS-200", 0x61: "CSC-H61", 0x62: "CSC-H62",
    0x63: "CSW-H85N",
}  # fmt: skip

COMMANDS = {
    "r": "Read",
    "w": "Write",
    "u": "Unlock flash",
    "f": "Write flash",
    "e": "Echo",
    "g": "Reboot",
    "c": "Product information",
    "p": "Generate PSK",
}

BANNER, SUCCESS, LOCKED = 700, 701, 804
STATUSES = {
    BANNER: "Serial Manager started",
    SUCCESS: "OK",
    801: "failed",
    802: "no such code or ID",
    803: "record not accepted: wrong CRC",
    LOCKED: "flash is locked",
    805: "record too long",
    806: "malformed data in the record",
    807: "invalid length in the record",
    808: "code or ID is not that of the record",
    809: "syntax error",
}
# Where a status says more for one command.
STATUSES_BY_COMMAND = {
    "w701": "OK, kept in RAM until flash is written",
    "u701": "OK, whether or not the code was right",
    "f701": "OK, flash written",
    "p802": "no SSID or passphrase to make the key from",
}

ERROR_REPLY = Finding(
    "error_reply",
    Severity.ERROR,
    "error reply",
    "The device did not carry out the command; the status names the cause. Not every "
    "product has every record.",
    tagged=False,
)
WRONG_UNLOCK = Finding(
    "wrong_unlock",
    Severity.ERROR,
    "wrong unlock code",
    "The device answers 701 to any code, but flash stays locked and nothing is stored. "
    "Send `u aa55 cc33`.",
)
WRONG_FLASH_CODE = Finding(
    "wrong_flash_code",
    Severity.ERROR,
    "wrong flash code",
    "Nothing is stored with another code. Send `f a5c3`.",
)
FLASH_LOCKED = Finding(
    "flash_locked",
    Severity.ERROR,
    "flash write without unlock",
    "Flash was still locked, so nothing is stored. Send `u aa55 cc33` first.",
)
EARLY_REBOOT = Finding(
    "early_reboot",
    Severity.ERROR,
    "reboot before the flash write was answered",
    "A reset during a flash write can corrupt the flash. Wait for the status of `f`, and "
    "check this device's settings.",
)
BAUD_TOO_HIGH = Finding(
    "baud_too_high",
    Severity.ERROR,
    "baud above the maximum",
    "sio_baud exceeds the max_baud of this UART. Choose a lower rate.",
)
WRONG_RECORD = Finding(
    "wrong_record",
    Severity.ERROR,
    "command and record differ",
    "The code and ID after `w` must repeat those of the record; expect status 808.",
)
OUT_OF_RANGE = Finding(
    "out_of_range",
    Severity.WARNING,
    "value out of range",
    "The manual rules this out: a passphrase under 8 characters, an SSID, passphrase or "
    "host name with no room for its NUL, a time mark under 40 ms, a separator length over 4 "
    "or operation over 2, Modbus input and output addresses less than 8 apart, or a code "
    "that it does not define. Correct the value.",
)
WRONG_LENGTH = Finding(
    "wrong_length",
    Severity.WARNING,
    "record of the wrong length",
    "Each variable has a fixed size, and its record is padded to a multiple of 4 bytes. "
    "Expect status 805 or 807.",
)
OTHER_RECORD = Finding(
    "other_record",
    Severity.WARNING,
    "another record than was asked for",
    "The host may take this for the value that it wanted. Check that it waits for each reply "
    "before its next command.",
)
TELNET_WITH_SSH = Finding(
    "telnet_with_ssh",
    Severity.WARNING,
    "both telnet and ssh",
    "Each of these options disables the other, so only one console will work. Clear one of them.",
)
