"""A real terminal for the tests: tmux, with a server of its own."""

import os
import shlex
import shutil
import subprocess
import time
import uuid
from contextlib import contextmanager
from pathlib import Path

from tests.conftest import missing
from tests.support import ANALYZE

FOOTER = "q Quit"  # the UI has it on its last line


class Terminal:
    def __init__(self):
        self.tmux = ["tmux", "-u", "-f", os.devnull, "-L", uuid.uuid4().hex]

    def ask(self, *words):
        return subprocess.check_output([*self.tmux, *words], encoding="utf-8")

    @property
    def text(self):
        """The screen, and all that has scrolled off it. Lines that were wrapped are whole."""
        return self.ask("capture-pane", "-p", "-J", "-S", "-")

    @property
    def with_colours(self):
        return self.ask("capture-pane", "-p", "-e")

    def press(self, *keys):
        self.ask("send-keys", *keys)

    def wait_for(self, *wanted):
        """Until one of these texts shows. Gives the screen."""
        deadline = time.monotonic() + 60
        while True:
            text = self.text
            if any(one in text for one in wanted):
                return text
            assert time.monotonic() < deadline and "[status " not in text, text
            time.sleep(0.05)

    def ending(self):
        """The command's status and what it has left on the screen, once it has ended."""
        shown, _, rest = self.wait_for("[status ").rpartition("[status ")
        return int(rest.partition("]")[0]), shown

    @property
    def is_restored(self):
        """Whether it has its usual screen, a cursor, no mouse reports, and echoes whole lines."""
        flags = self.ask("display", "-p", "#{alternate_on}#{cursor_flag}#{mouse_any_flag}")
        tty = self.ask("display", "-p", "#{pane_tty}").strip()
        modes = subprocess.check_output(["stty", "-a", "-F", tty], text=True).split()
        return flags.strip() == "010" and {"icanon", "echo"} <= set(modes)


@contextmanager
def terminal(line, cwd=".", size=(80, 24), **variables):
    """Run a line of the shell, in which `analyze` is the command under test."""
    if not shutil.which("tmux"):
        missing("tmux")
    path = os.pathsep.join([str(Path(ANALYZE).parent), os.environ["PATH"]])
    variables = {"PATH": path, "TZ": "UTC", **variables}
    settings = [f"{name}={value}" for name, value in variables.items()]
    script = f'{line}\necho "[status $?]"; sleep 120'
    opened, (width, height) = Terminal(), map(str, size)
    command = shlex.join(["env", "-u", "NO_COLOR", *settings, "sh", "-c", script])
    opened.ask("new", "-d", "-x", width, "-y", height, "-c", os.path.abspath(cwd), command)
    try:
        yield opened
    finally:
        opened.ask("kill-server")
