from types import SimpleNamespace

import pytest

from ppd.cli.main import run_command
from tests.diagnostics.samples import general_lp


@pytest.fixture
def ppd(capsys, monkeypatch, tmp_path):
    """Runs a command line in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("PPD_DEBUG", raising=False)

    def run(*arguments):
        code = run_command([str(argument) for argument in arguments])
        out, err = capsys.readouterr()
        return SimpleNamespace(code=code, out=out, err=err)

    return run


@pytest.fixture
def model(tmp_path):
    return general_lp(1).write(tmp_path / "model.mps")
