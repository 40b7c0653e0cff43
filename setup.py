"""The top folders install as devshark.*, and pyproject.toml cannot search for such packages."""

from setuptools import find_packages, setup

FOLDERS = ("analysis", "capture", "cli", "dissectors", "lua", "samples", "tui")
setup(
    packages=[f"devshark.{name}" for name in find_packages(include=[f"{one}*" for one in FOLDERS])],
    package_dir={f"devshark.{folder}": folder for folder in FOLDERS},
)
