"""Run the commands in the docs' `console` blocks, and put what they print below them.

A block whose first line is `# NAME.py`, `.txt` or `.csv` is saved under that name first. All pages
share one folder, which also has the samples.
"""

import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).parent.parent
NAMES = (
    "toolkit", "watchers", "declarations", "scapy-layers", "walkthroughs", "usage", "filters",
    "report", "wireshark", "causes", "logs", "values", "compare", "gallery", "guess",
)  # fmt: skip
PAGES = [
    ROOT / "README.md",
    *(ROOT / "docs" / f"{name}.md" for name in NAMES),
    *sorted((ROOT / "docs" / "protocols").glob("*.md")),
]
FILE = re.compile(r"```(?:python|text)\n(# (\w+\.(?:py|txt|csv))\n.*?)```", re.DOTALL)
CONSOLE = re.compile(r"(?<=```console\n).*?(?=```)", re.DOTALL)
CUT = "..."
PARTS = re.compile(r"^(?=\S)", re.MULTILINE)  # a line, with the indented ones below it


def printed(command, folder):
    path = os.pathsep.join([os.path.dirname(sys.executable), os.environ["PATH"]])
    env = os.environ | {"PATH": path, "TZ": "UTC", "COLUMNS": "100"}
    done = subprocess.run(
        command, shell=True, cwd=folder, env=env, capture_output=True, encoding="utf-8"
    )
    # Standard error has totals and chatter, unless the command has failed or is `redact`.
    return done.stdout + (done.stderr if done.returncode or " redact " in command else "")


def excerpt(output, old):
    """If the page has lines of "...", only the paragraphs and findings that it had are kept."""
    if CUT not in old.splitlines():
        return output
    wanted = {part.partition("\n")[0][:30] for part in PARTS.split(old)}
    kept = ""
    for part in PARTS.split(output):
        if part.partition("\n")[0][:30] in wanted:
            kept += part
        elif part and not kept.endswith(f"{CUT}\n"):
            kept += f"{CUT}\n"
    return kept


def pages():
    """Each page with its text as it should be."""
    texts = {page: page.read_text(encoding="utf-8") for page in PAGES}
    with tempfile.TemporaryDirectory() as folder:
        shutil.copytree(ROOT / "samples", Path(folder, "samples"))
        for source, name in FILE.findall("".join(texts.values())):
            Path(folder, name).write_text(source, encoding="utf-8")

        def rerun(block):
            parts = re.findall(r"^\$ (.*)\n((?:(?!\$ ).*\n)*)", block[0], re.MULTILINE)
            return "".join(
                f"$ {line}\n{excerpt(printed(line, folder), old)}" for line, old in parts
            )

        return {page: CONSOLE.sub(rerun, text) for page, text in texts.items()}


if __name__ == "__main__":
    for page, text in pages().items():
        page.write_text(text, encoding="utf-8")
