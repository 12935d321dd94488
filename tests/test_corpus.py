"""A sample of the public corpus; `make corpus` runs all of it."""

import pytest

from tests.support import ROOT, run_python

SAMPLE = [
    "sppnw14",
    "sppaa02",
    "rail516",
    "scp41",
    "eil33-2",
    "netlib/boeing1",
    "infeas/galenet",
    "infeas/cplex2",
    "qjh",
]


@pytest.mark.parametrize("start", ["auto", "cold"])
def test_known_optima_on_two_ranks(instances, start):
    arguments = "--corpus", instances, "--start", start, "--only", *SAMPLE
    done = run_python("-m", "benchmarks.corpus", *arguments, ranks=2, cwd=ROOT)
    assert done.returncode == 0, done.stdout + done.stderr
    assert "0 wrong, 0 unanswered" in done.stdout
