"""The tests that need nothing of Linux's, on Windows CPython."""

import pytest

from tests.windows.conftest import PYTHON, finished

GROUPS = [
    "tests/dissectors/manuals tests/dissectors/runtime",
]


@pytest.mark.parametrize("group", GROUPS)
def test_on_windows(group):
    command = [PYTHON, "-m", "pytest", "-p", "no:cacheprovider", "--tb=short", *group.split()]
    # A test that needs tshark is skipped there: no registry has it for Windows.
    result = finished(*command, timeout=900, CI="", PYTHONDONTWRITEBYTECODE="1")
    assert result.returncode == 0, result.stdout.decode(errors="replace")[-6000:] + result.stderr
