"""What a run costs before it has any work to do."""

import os
import statistics
import sys
import tempfile
from argparse import Namespace

from benchmarks.solvers import ppd_command, python_command, timed
from benchmarks.table import Table

_IMPORTS = "import numpy, highspy; from mpi4py import MPI"
_TINY = "ROWS\n N cost\n G need\nCOLUMNS\n x cost 2 need 1\n y cost 3 need 2\nRHS\n rhs need 4\nENDATA\n"
_TURNS = 15


def start_up(settings: Namespace) -> None:
    """a tiny model beside importing the libraries, and the first run on a machine"""
    model = settings.work / "tiny.mps"
    model.write_text(_TINY)
    table = Table("Start-up, whole process seconds", "Ranks", "Imports alone", "A tiny model", "Ratio", "The first run")
    for ranks in (1, 2):
        commands = python_command(ranks, "-c", _IMPORTS), ppd_command(ranks, "solve", model)
        turns = [[timed(command, 60).seconds for command in commands] for _ in range(_TURNS)]
        imports, tiny = map(statistics.median, zip(*turns, strict=True))
        with tempfile.TemporaryDirectory() as empty:
            first = timed(commands[1], 600, environment=os.environ | {"PPD_CACHE_DIR": empty})
        if "optimal" not in first.output:
            sys.exit(first.output)
        table.row(ranks, imports, tiny, tiny / imports, first.seconds)
