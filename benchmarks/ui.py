"""The UI and termshark on a million frames, each in tmux, timed by what the screen shows."""

import os
import re
import shutil
import subprocess
import tempfile
import time
from collections.abc import Callable
from statistics import median

from .files import ANALYZE
from .live import megabytes
from .workloads import built, fmod

TMUX = ["tmux", "-u", "-L", f"devshark-{os.getpid()}"]
PATIENCE = 300


def tmux(*words: str) -> str:
    return subprocess.check_output([*TMUX, *words], text=True)


def wait(condition: Callable[[str], object], pause: float = 0) -> float:
    start = time.monotonic()
    while not condition(tmux("capture-pane", "-p")):
        if time.monotonic() - start > PATIENCE:
            raise TimeoutError(tmux("capture-pane", "-p"))
        time.sleep(pause)
    return time.monotonic() - start


def family(pid: int) -> list[int]:
    children = subprocess.run(["pgrep", "-P", str(pid)], capture_output=True).stdout.split()
    return [pid, *(member for child in children for member in family(int(child)))]


def measure(name: str, command: str, is_loaded: Callable[[str], object]) -> None:
    start = time.monotonic()
    tmux("new", "-d", "-x", "160", "-y", "50", f"exec {command}")
    try:
        wait(lambda screen: "192.168.0.101" in screen, 0.02)
        first_rows = time.monotonic() - start
        wait(lambda screen: "Frame 1:" in screen, 0.02)
        keys = []
        for number in range(2, 32):  # the time includes two calls of tmux
            time.sleep(0.2)
            pressed = time.monotonic()
            tmux("send-keys", "Down")
            wait(re.compile(f"Frame {number}:").search, 0.005)
            keys.append((time.monotonic() - pressed) * 1000)
        was_loading = not is_loaded(tmux("capture-pane", "-p"))
        wait(is_loaded, 0.5)
        loaded = time.monotonic() - start
        memory = sum(map(megabytes, family(int(tmux("display", "-p", "#{pane_pid}")))))
    finally:
        tmux("kill-server")
        time.sleep(1)
    print(
        f"{name}: first rows {first_rows:.2f} s; a key {'while loading ' * was_loading}"
        f"{median(keys):.0f} ms at the median and {max(keys):.0f} ms at most; "
        f"loaded in {loaded:.0f} s, with {memory:.0f} MB"
    )


def has_no_tshark(_: str) -> bool:
    return len(family(int(tmux("display", "-p", "#{pane_pid}")))) == 1


if __name__ == "__main__":
    path = built(fmod, 1_000_000)
    measure("analyze", f"{ANALYZE} pcap {path}", re.compile("1,000,000 frames").search)
    if shutil.which("termshark"):
        with tempfile.TemporaryDirectory() as home:
            measure("termshark", f"env HOME={home} termshark -r {path}", has_no_tshark)
