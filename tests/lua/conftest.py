import os
import subprocess
from pathlib import Path
from unittest.mock import patch

import pytest

from tests.conftest import missing
from tests.support import ROOT, run, tshark_output

PLUGIN = ROOT / "lua" / "devshark.lua"
# For a slow test of what does not depend on Wireshark's version.
one_version = pytest.mark.parametrize("wireshark", ["system"], indirect=True)


class Wireshark:
    def __init__(self, program):
        self.program = str(program)
        self.env = {**os.environ, "PATH": f"{Path(program).parent}{os.pathsep}{os.environ['PATH']}"}

    def output(self, path, *arguments, plugin=PLUGIN):
        return tshark_output(self.program, path, "-X", f"lua_script:{plugin}", *arguments)

    def verify(self, *arguments, **env):
        if env or "--plugin" in arguments:
            return run("lua", "verify", *arguments, env=self.env | env)
        with patch.dict(os.environ, self.env):
            return run("lua", "verify", *arguments)

    def assert_agrees(self, *arguments):
        result = self.verify(*arguments)
        assert result.returncode == 0, result.stdout + result.stderr
        assert ", 0 values" not in result.stdout


@pytest.fixture(params=["system", "4.4"])
def wireshark(request, tshark):
    if request.param == "system":
        return Wireshark(tshark)
    program = ROOT / "build" / "wireshark-4.4" / "tshark"
    if not program.exists():
        missing("Wireshark 4.4 (make test-wireshark unpacks it)")
    assert b" 4.4." in subprocess.check_output([program, "--version"])
    return Wireshark(program)
