"""The command line without a new process, for tests that run it many times."""

from click.testing import CliRunner

from devshark.cli.main import analyze


def printed(*arguments):
    result = CliRunner().invoke(analyze, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == 0, result.stderr
    return result.stdout
