"""Programs that were written against a release print what they printed then."""

import json
from pathlib import Path

import pytest

from tests.support import run_python

PROGRAMS = sorted(Path(__file__).parent.glob("*/programs/*.py"))
assert PROGRAMS, "the released programs are missing"


@pytest.mark.parametrize("ranks", [1, 2])
@pytest.mark.parametrize("program", PROGRAMS, ids=lambda path: f"{path.parts[-3]}-{path.stem}")
def test_a_released_program(program, ranks):
    run = run_python("-m", "mpi4py", program, ranks=ranks)
    assert run.returncode == 0, run.stderr
    assert json.loads(run.stdout) == json.loads(program.with_suffix(".json").read_text())
