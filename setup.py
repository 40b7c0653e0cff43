"""The top folders install as devshark.*, and pyproject.toml cannot search for such packages.

With DEVSHARK_COMPILE=1, mypyc compiles the modules that every frame passes. `make wheel` sets that.
"""

import os
import shutil
from pathlib import Path

from setuptools import find_packages, setup

FOLDERS = ("analysis", "capture", "cli", "dissectors", "lua", "samples", "tui")
# Whatever plugins subclass or can add attributes to has to stay out of this.
COMPILED = [
    "analysis/engine",
    "analysis/frame",
    "analysis/hindsight",
    "analysis/message",
    "analysis/numbering",
    "analysis/segments",
    "analysis/transport/connections",
    "analysis/transport/deliveries",
    "analysis/transport/duplicates",
    "analysis/transport/routes",
    "analysis/transport/serial",
    "analysis/transport/stage",
    "analysis/transport/streams",
    "analysis/transport/tcp",
    "analysis/protocols/channels",
    "analysis/protocols/message_stream",
    "analysis/protocols/network",
    "analysis/protocols/pairing",
    "analysis/protocols/serial",
    "analysis/protocols/stage",
    "analysis/protocols/turns",
    "analysis/diagnosis/books",
    "analysis/diagnosis/capture_faults",
    "analysis/diagnosis/clock",
    "analysis/diagnosis/closings",
    "analysis/diagnosis/diagnosis",
    "analysis/diagnosis/exchanges",
    "analysis/diagnosis/ip_faults",
    "analysis/diagnosis/other_traffic",
    "analysis/diagnosis/presence",
    "analysis/diagnosis/statistics",
    "analysis/diagnosis/tcp_faults",
    "analysis/diagnosis/timing",
    "analysis/diagnosis/watching/polls",
    "analysis/diagnosis/watching/series",
    "analysis/storage/frozen",
    "analysis/storage/spool",
    "analysis/views/rows",
    "capture/pcap",
    "capture/pcapng",
    "cli/output/listing",
    "cli/output/printer",
    "cli/output/formats",
    "dissectors/runtime/framers",
    "dissectors/runtime/line_framer",
    "dissectors/runtime/serial_framers",
]


def extensions() -> list[object]:
    from mypyc.build import mypycify

    # mypy names a module by its path, so it gets a copy of the folders under their import name.
    root = Path("build", "mypyc")
    shutil.rmtree(root / "devshark", ignore_errors=True)
    for folder in FOLDERS:
        shutil.copytree(folder, root / "devshark" / folder)
    os.environ["MYPYPATH"] = str(root)
    flags = ["--config-file=", "--strict", "--explicit-package-bases", "--ignore-missing-imports"]
    paths = [f"{root}/devshark/{module}.py" for module in COMPILED]
    return mypycify([*flags, *paths], opt_level="1", debug_level="0", group_name="devshark.engine")


setup(
    packages=[f"devshark.{name}" for name in find_packages(include=[f"{one}*" for one in FOLDERS])],
    package_dir={f"devshark.{folder}": folder for folder in FOLDERS},
    ext_modules=extensions() if os.environ.get("DEVSHARK_COMPILE") else [],
)
