"""The repository keeps its own rules."""

import ast
import re
import runpy
import shutil
import subprocess
import sys

import pytest

from devshark.samples.build import SAMPLES, build
from tests.support import ROOT

MAY_IMPORT = {
    "dissectors": set(),
    "capture": set(),
    "analysis": {"capture", "dissectors"},
    "lua": {"dissectors"},
    "samples": {"capture", "dissectors"},
    "tui": {"analysis", "capture", "dissectors"},
    "cli": {"tui", "analysis", "capture", "dissectors", "lua"},
}
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def imported_folders(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import | ast.ImportFrom):
            modules = (
                [node.module or ""]
                if isinstance(node, ast.ImportFrom)
                else [a.name for a in node.names]
            )
            yield from (m.split(".")[1] for m in modules if m.startswith("devshark."))


def test_imports_point_one_way():
    for folder, allowed in MAY_IMPORT.items():
        for path in (ROOT / folder).rglob("*.py"):
            assert set(imported_folders(path)) <= allowed, path


def test_the_samples_are_what_their_script_builds(tmp_path):
    build(tmp_path)
    for name in SAMPLES:
        built, kept = (folder / f"{name}.pcapng" for folder in (tmp_path, ROOT / "samples"))
        assert built.read_bytes() == kept.read_bytes(), "run make generated"


def test_the_field_tables_are_current():
    for page, text in runpy.run_path(str(ROOT / "docs" / "tables.py"))["pages"]().items():
        assert page.read_text() == text, "run make generated"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target in re.findall(r"\]\(([^)#:]+)[)#]", page.read_text()):
        assert (page.parent / target).exists(), target


@pytest.mark.parametrize(
    "page", [page for page in PAGES if "```python" in page.read_text()], ids=lambda page: page.name
)
def test_python_examples_run(page, tmp_path):
    shutil.copytree(ROOT / "samples", tmp_path / "samples")
    code = "\n".join(re.findall(r"```python\n(.*?)```", page.read_text(), re.DOTALL))
    result = subprocess.run(
        [sys.executable, "-c", code], cwd=tmp_path, capture_output=True, text=True
    )
    assert (result.returncode, result.stderr) == (0, "")


def test_the_wheel_holds_everything(tmp_path):
    source, target = tmp_path / "source", tmp_path / "site"
    shutil.copytree(
        ROOT, source, ignore=shutil.ignore_patterns(".*", "build", "*.egg-info", "__pycache__")
    )
    install = [
        sys.executable,
        "-m",
        "pip",
        "install",
        "--quiet",
        "--no-deps",
        "--target",
        target,
        source,
    ]
    subprocess.run(install, check=True, capture_output=True)
    for folder in MAY_IMPORT:
        for path in (source / folder).rglob("*.*"):
            assert (target / "devshark" / path.relative_to(source)).exists(), path
