"""Modbus's function and exception codes, and what can be wrong in its messages."""

from devshark.dissectors.toolkit import Finding, Severity

FUNCTIONS = {
    1: "Read coils",
    2: "Read discrete inputs",
    3: "Read holding registers",
    4: "Read input registers",
    5: "Write coil",
    6: "Write register",
    15: "Write coils",
    16: "Write registers",
    22: "Mask write register",
    23: "Read/write registers",
    43: "Read device identification",
}
# In the list, where the values need the room: a request, and its reply.
IN_BRIEF = {
    1: ("read coils", "coils"),
    2: ("read discrete", "discrete"),
    3: ("read holding", "holding"),
    4: ("read input", "input"),
    5: ("write coil", "wrote coil"),
    6: ("write", "wrote"),
    15: ("write coils", "wrote coils"),
    16: ("write block", "wrote block"),
}
# These are framed, and their data is left as bytes.
OTHER_FUNCTIONS = {
    7: "Read exception status",
    8: "Diagnostics",
    11: "Get event counter",
    12: "Get event log",
    17: "Report server ID",
    20: "Read file record",
    21: "Write file record",
    24: "Read FIFO queue",
}
EXCEPTIONS = {
    1: "illegal function",
    2: "illegal data address",
    3: "illegal data value",
    4: "server device failure",
    5: "acknowledge",
    6: "server device busy",
    8: "memory parity error",
    10: "gateway path unavailable",
    11: "gateway target device failed to respond",
}
OBJECTS = {
    0: "vendor name",
    1: "product code",
    2: "revision",
    3: "vendor URL",
    4: "product name",
    5: "model name",
    6: "application name",
}

ERROR_REPLY = Finding(
    "error_reply",
    Severity.ERROR,
    "exception reply",
    "The exception code says why the request was not carried out. `analyze report` has advice for "
    "each code.",
    tagged=False,
)
OUT_OF_RANGE = Finding(
    "out_of_range",
    Severity.WARNING,
    "value out of range",
    "The Modbus specification does not allow this count or value, so the unit should answer with "
    "exception 3. Correct the value in the host's software.",
)
WRONG_COUNT = Finding(
    "wrong_count",
    Severity.WARNING,
    "reply of another size than was asked for",
    "This may be a late reply to an earlier request, so its values are shown without addresses. "
    "Check that the host's timeout is long enough, and that only one master is on the line.",
)
WRONG_LENGTH = Finding(
    "wrong_length",
    Severity.ERROR,
    "length off by one",
    "The length in the header is not that of the message, so a receiver waits for another byte or "
    "loses one. The length has to count the unit and all that follows. Correct the sender.",
)
