"""Run the commands in the docs' `console` blocks, and put what they print below them.

A `python` block whose first line is `# NAME.py` is saved under that name first. All pages share one
folder, which also has the samples.
"""

import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).parent.parent
PAGES = [
    ROOT / "docs" / f"{name}.md" for name in ("toolkit", "watchers", "declarations", "scapy-layers")
]
FILE = re.compile(r"```python\n(# (\w+\.py)\n.*?)```", re.DOTALL)
CONSOLE = re.compile(r"(?<=```console\n).*?(?=```)", re.DOTALL)


def printed(command, folder):
    path = os.pathsep.join([os.path.dirname(sys.executable), os.environ["PATH"]])
    env = os.environ | {"PATH": path, "TZ": "UTC", "COLUMNS": "100"}
    done = subprocess.run(
        command, shell=True, cwd=folder, env=env, capture_output=True, encoding="utf-8"
    )
    # Standard error has totals and chatter, unless the command has failed.
    return done.stdout + (done.stderr if done.returncode else "")


def pages():
    """Each page with its text as it should be."""
    texts = {page: page.read_text(encoding="utf-8") for page in PAGES}
    with tempfile.TemporaryDirectory() as folder:
        shutil.copytree(ROOT / "samples", Path(folder, "samples"))
        for source, name in FILE.findall("".join(texts.values())):
            Path(folder, name).write_text(source, encoding="utf-8")

        def rerun(block):
            commands = re.findall(r"^\$ (.*)", block[0], re.MULTILINE)
            return "".join(f"$ {command}\n{printed(command, folder)}" for command in commands)

        return {page: CONSOLE.sub(rerun, text) for page, text in texts.items()}


if __name__ == "__main__":
    for page, text in pages().items():
        page.write_text(text, encoding="utf-8")
