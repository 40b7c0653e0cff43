"""The shapes in which people paste a dialogue, and the chatter between its lines. All synthetic."""

from datetime import datetime, timedelta
from html import escape

START = datetime(2026, 3, 25, 9, 0, 0)
CONTROLS = {13: "<CR>", 10: "<LF>", 2: "<STX>", 3: "<ETX>", 0: "<NUL>"}


def spaced(data, gap=" "):
    return gap.join(f"{byte:02X}" for byte in data)


def shown(data):
    return "".join(chr(byte) if 32 <= byte < 127 else "." for byte in data)


def clock(time):
    return f"{time:%T.%f}"[:-3]


def pymodbus(n, t, w, d):
    head, hexes = f"{t:%F} {clock(t)} DEBUG (SyncWorker_{n}) [pymodbus.logging]", map(hex, d)
    row = " ".join(hexes)
    if not w:
        return [f"{head} send: {row}"]
    half = " ".join(map(hex, d[:3]))
    return [
        f"{head} recv: {half} old_data:  addr=None",
        f"{head} Processing: {half}",
        f"{head} recv: {row.removeprefix(half + ' ')} old_data: {half} addr=None",
        f"{head} Processing: {row}",
        f"{head} Getting Frame - {' '.join(map(hex, d[1:-2]))}",
    ]


def esphome(n, t, w, d):
    debug = f"[{t:%T}][D][uart_debug:114]: {('>>>', '<<<')[w]} {spaced(d, ':')}"
    return [*esphome_bytes(n, t, w, d), debug]


def esphome_bytes(n, t, w, d):
    if not w:
        return [f"[{t:%T}][V][modbus:222]: Modbus write: {spaced(d, '.')} ({len(d)})"]
    return [f"[{t:%T}][V][modbus:042]: Modbus received Byte  {b} (0X{b:x})" for b in d]


def node(n, t, w, d):
    action = ("send serial rtu buffered", "receive serial rtu buffered port")[w]
    lines = [f"{t:%FT%T.%f}"[:-3] + "Z modbus-serial {", f"  action: '{action}',"]
    lines.append(f"  data: <Buffer {d.hex(' ')}>,")
    return ["\n".join([*lines, f"  buffer: <Buffer {d.hex(' ')}>" if w else "  unitid: 17", "}"])]


def minimalmodbus(n, t, w, d):
    what = ("Will write to instrument (expecting 99 bytes back)", "Response from instrument")[w]
    return [f"MinimalModbus debug mode. {what}: {spaced(d)} ({len(d)} bytes)" + ", 0.1 ms." * w]


def dump(n, t, w, d):
    rows = (
        f"  {spaced(d[at : at + 8]):<24}  {shown(d[at : at + 8])}" for at in range(0, len(d), 8)
    )
    return ["\n".join([f"{clock(t)} {('Sent', 'Received')[w]} {len(d)} bytes:", *rows])]


def serial_date(t):
    return f"{(t - datetime(1899, 12, 30)) / timedelta(days=1):.9f}"


def row(write):
    return lambda *said: [write(*said)]


def mark(w):
    return ("TX", "RX")[w]


# Each takes the message's number, its time, 0 for the host or 1, and its bytes. It gives lines,
# between which chatter may come. "T" if it has times, and "D" if it tells the directions.
SHAPES = {
    "pymodbus": ("TD", pymodbus),
    "esphome": ("D", esphome),
    "esphome's bytes": ("D", esphome_bytes),
    "node-modbus-serial": ("TD", node),
    "minimalmodbus": ("D", minimalmodbus),
    "dump under a heading": ("TD", dump),
    "modbus-tk": (
        "TD",
        row(lambda n, t, w, d: f"{clock(t)}\tDEBUG\t{('->', '<-')[w]} {'-'.join(map(str, d))}"),
    ),
    "libmodbus": ("D", row(lambda n, t, w, d: "".join(("[%02X]", "<%02X>")[w] % b for b in d))),
    "tasmota": (
        "TD",
        row(lambda n, t, w, d: f"{clock(t)} MBS: Serial {('Send', 'Received')[w]}: {spaced(d)} "),
    ),
    "in quotes": ("TD", row(lambda n, t, w, d: f'{clock(t)} TYA: {mark(w)} Packet "{d.hex()}"')),
    "a unit called Device": ("D", row(lambda n, t, w, d: f"Device {mark(w).title()}: {spaced(d)}")),
    "modbus poll": ("D", row(lambda n, t, w, d: f"{mark(w).title()}:{n:03}-{spaced(d)}")),
    "arduino": (
        "TD",
        row(lambda n, t, w, d: f"{clock(t)} -> {mark(w)}: " + " ".join(f"{b:X}" for b in d)),
    ),
    "arduino, unmarked": ("", row(lambda n, t, w, d: " ".join(f"{b:X}" for b in d))),
    "with h": ("D", row(lambda n, t, w, d: f"{mark(w)} {spaced(d, 'h ')}h")),
    "length after": ("D", row(lambda n, t, w, d: f"{mark(w)}: {spaced(d)} {len(d)}")),
    "text after": ("", row(lambda n, t, w, d: f'{spaced(d)}  [len={len(d)}]  ASCII: "{shown(d)}"')),
    "frame number": ("", row(lambda n, t, w, d: f"{n + 10}\t{d.hex()}")),
    "counter": ("", row(lambda n, t, w, d: f"{n + 95} {spaced(d)}")),
    "time last": ("TD", row(lambda n, t, w, d: f"{spaced(d)},{mark(w)},{t:%F} {clock(t)}")),
    "seconds last": ("TD", row(lambda n, t, w, d: f"{mark(w)};{spaced(d)};{t.timestamp():.3f}")),
    "elapsed days": ("TD", row(lambda n, t, w, d: f"[2 {clock(t)}] {mark(w)} {spaced(d)}")),
    "serial date": ("TD", row(lambda n, t, w, d: f"{serial_date(t)}\t{mark(w)}\t{spaced(d)}")),
    "docklight in hex": (
        "TD",
        row(lambda n, t, w, d: f"{t:%d.%m.%Y} {clock(t)} [{mark(w)}] - {spaced(d)} " + " [OK]" * w),
    ),
    "pulseview": (
        "D",
        lambda n, t, w, d: [
            f"{n * 9000 + at * 100}-{n * 9000 + at * 100 + 99} UART: {mark(w)} data: {text}"
            for at, byte in enumerate(d)
            for text in ("Start bit", f"{byte:02X}", "Stop bit")
        ],
    ),
}  # fmt: skip

CHATTER = [
    "-- Polling slave {number}...",
    "Sending request using RTS signal",
    "Waiting for a confirmation...",
    "[{number}]: \t{big}",
    "[{big}, {number}]",
    "registers=[{number}, {small}, {number}, 12, 40]",
    "{clock} [D][sensor:094]: 'Power': Sending state {number}.90500 W with 0 decimals of accuracy",
    "{clock} Sending next command to device {number} register 0x{number:X} count 2",
    "{clock} Received new state {number}",
    "{date} {clock} INFO Connected to 192.168.{number}.{small}:502",
    "WiFi connected, BSSID: A4:2B:B0:{number:02X}:0C:E1",
    "Changing transaction state from 'SENDING' to 'WAITING FOR REPLY'",
    "Device {small} answered in {number} ms",
    "read {small} bytes",
    "Free heap: {big}",
    "master: a bad day, 0 errors",
    "----------",
    "",
]


def chatter(random, time, kinds):
    numbers = {"small": random.randrange(30), "number": random.randrange(256)}
    return random.choice(kinds).format(
        **numbers, big=random.randrange(1000, 65536), clock=clock(time), date=f"{time:%F}"
    )


def pasted(shape, events, random=None):
    """With `random`, there is chatter."""
    lines, kinds = [], random.sample(CHATTER, 6) if random else []
    for number, (seconds, is_reply, data) in enumerate(events):
        time = START + timedelta(seconds=seconds)
        for line in SHAPES[shape][1](number, time, int(is_reply), data):
            count = random.choice([0, 0, 0, 1, 2]) if random else 0
            lines += [*(chatter(random, time, kinds) for _ in range(count)), line]
    return "\n".join(lines) + "\n"


def with_markup(data):
    return "".join(CONTROLS.get(b) or (chr(b) if 32 <= b < 127 else f"<0x{b:02x}>") for b in data)


def docklight_page(rows):
    """Each row is a heading, text, and a comment."""
    own, data = '<span style="color:#048106">{}</span>', '<span style="color:#D00000">{}</span>'
    parts = [
        "<html><head><title>Docklight Log File</title></head>",
        "<h3>Docklight Log File (ASCII)</h3>",
    ]
    for heading, text, comment in rows:
        spans = [own.format(f"<br>\n{heading}"), data.format(escape(text))]
        spans += [own.format("&lt;CR&gt;"), own.format(f" {comment}<br>\n")]
        parts.append("".join(spans))
    return "\n".join(parts)
