"""The EMD8216 and the other siblings, after the structures of two public clients."""

from tests.dissectors.manuals.table import Example, Row, Sent

PORTS = {0: "port 0", 1: "port 1", 2: "virtual 0", 3: "virtual 1"}
SWITCHED = {0: "disabled", 1: "enabled"}


def request(code, data="", name=b"EMD8216"):
    return Sent(name + b"Passw0rd" + bytes([code]) + bytes.fromhex(data))


def asks(code, data, *rows):
    return Example(f"EMD8216 {code:#x}", request(code, data), list(rows))


def answers(code, asked, data, *rows, name=b"EMD8216"):
    reply = Sent(bytes.fromhex(data).ljust(32, b"\0") + bytes([0x63, code]), from_device=True)
    return Example(f"{name} {code:#x}", reply, list(rows), (request(code, asked, name),))


def two(field, *values):
    return [Row(f"steps.{field}", *(v if isinstance(v, tuple) else (v,))) for v in values]


# fmt: off
EXAMPLES = [
    *(asks(code, "", Row("command", code, name)) for code, name in {
        0x30: "SET_PORT_CONFIG", 0x31: "READ_PORT_CONFIG", 0x36: "SET_POINT_CONFIG",
        0x37: "READ_POINT_CONFIG", 0x52: "SET_STANDALONE_CONFIG", 0x53: "READ_STANDALONE_CONFIG",
    }.items()),
    *(asks(0x33, f"0{port}", Row("port", port, name)) for port, name in PORTS.items()),
    asks(0x32, "01 30", Row("value", 0x30, "P1.4,P1.5")),
    asks(0x30, "01 03", Row("direction", 3, "P1.0,P1.1")),
    asks(0x36, "01 06 00", Row("point", 6, "P1.6"), Row("direction", 0, "output")),
    asks(0x20, "01 0c", Row("counter_mask", 0x0C, "P1.2,P1.3")),
    asks(0x24, "00 05", Row("point", 5, "P0.5")),
    answers(0x23, "01", "58150100",
        Row("counter", 71000, "P1.0"), *(Row("counter", 0, f"P1.{n}") for n in range(1, 8))),
    answers(0x63, "", "2c01 8101 00", Row("wdt.time", 300, "30.0 s"),
        Row("wdt.output", 0x181, "P0.0,P0.7,P1.0"), Row("wdt.enabled", 0, "disabled")),
    asks(0x54, "01 02 01 01 02 01 32000000 0080 0000 0080 0000 0002",
        Row("step.input_point", 0x8000, "P1.7"), Row("step.output_point", 0x200, "P1.1")),
    *(asks(0x52, f"00 02 0102 fa00f401 03000400 01000400 00010002 0100 0{state}",
        Row("steps.index", 0), Row("steps.count", 2), *two("timer_mode", 1, 2),
        *two("timer", 250, 500), *two("input_point", (3, "P0.0,P0.1"), (4, "P0.2")),
        *two("input_state", (1, "P0.0"), (4, "P0.2")),
        *two("output_point", (0x100, "P1.0"), (0x200, "P1.1")), *two("out_mode", 1, 0),
        Row("steps.standalone", state, word)) for state, word in SWITCHED.items()),
    answers(0x50, "0002", "0000ac41", Row("command", 0x50),
        Row("data", bytes.fromhex("0000ac41").ljust(32, b"\0"), secret=True), name=b"EMA8314"),
]
# fmt: on
