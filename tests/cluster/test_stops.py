"""Stops in the middle of a solve: heard in time, with a clean exit, and with the work kept."""

import json

import numpy as np
import pytest
from scipy import sparse

import ppd
from ppd.methods import driver, long_solve
from ppd.numerics.simplex import Simplex
from tests.random_models import Problem
from tests.support import ROOT, run_python

# HiGHS ignores the stop, is left behind, and then asks for the GIL at each pivot while Python shuts down.
LEFT_IN_HIGHS = """
import sys, time
import ppd
from ppd.cluster import watch
from ppd.methods import long_solve
from tests.cluster.stopped_solves import scattered

class SlowToGo:
    def __del__(self, sleep=time.sleep):
        sleep(0.3)

sys.modules["lingering"] = type(sys)("lingering")
sys.modules["lingering"].thing = SlowToGo()
watch.Watch.cancelled = lambda _: False
watch._GRACE_SECONDS = long_solve._REPORT_SECONDS = 0.1
with ppd.Solver(scattered(1900, 6000, 8)) as solver:
    unclosed = open(sys.argv[1], "a")
    unclosed.write(solver.solve(callback=lambda record: record.iterations > 0).status)
sys.exit(int(sys.argv[2]))
"""


@pytest.mark.parametrize("ranks", [1, 2])
def test_every_start_and_method_hears_a_stop_within_two_seconds(ranks):
    """The two seeds swap the limit and the signal, which reaches only the last rank."""
    done = run_python("-m", "tests.cluster.stopped_solves", ranks, 0.7, ranks=ranks, cwd=ROOT)
    assert (done.returncode, done.stderr) == (0, "")
    endings = [json.loads(line) for line in done.stdout.splitlines()]
    assert len(endings) == 9
    assert [ending for ending in endings if ending["status"] != ending["expected"] or ending["late"] > 2] == []


@pytest.mark.parametrize("ranks", [1, 2])
def test_a_program_ends_as_usual_with_a_thread_still_in_highs(ranks, tmp_path):
    code = 7 if ranks == 1 else 0  # launchers remark on any other
    done = run_python("-c", LEFT_IN_HIGHS, tmp_path / "said", code, ranks=ranks, cwd=ROOT)
    assert (done.returncode, done.stderr) == (code, "")
    assert (tmp_path / "said").read_text() == "interrupted" * ranks


def thin_problem(rows, columns):
    """Equations that the cheapest columns cannot meet, so the simplex start needs artificials."""
    rng = np.random.default_rng(0)
    places = np.argsort(rng.random((columns, rows)), axis=1)[:, :3]
    matrix = sparse.csc_array((rng.uniform(1, 2, 3 * columns), places.ravel(), 3 * np.arange(columns + 1)))
    sums = matrix @ (rng.random(columns) * (rng.random(columns) < rows / columns))
    return Problem(rng.uniform(1, 2, columns), matrix, sums, sums, np.zeros(columns), np.full(columns, np.inf))


@pytest.mark.parametrize(("start", "columns"), [("whole", 1500), ("simplex", 8000)])
def test_runs_that_are_all_cut_short_in_a_start_still_end(start, columns, tmp_path, monkeypatch):
    """An iteration limit stands in for the time limit, since it does not depend on the machine."""
    problem, solve = thin_problem(300, columns), Simplex.solve
    budget, solver = [0], [None]

    def limited(self, seconds, **settings):
        if len(self.rows) < 300:  # the alpha-LP
            return solve(self, seconds, **settings)
        self._highs.setOptionValue("simplex_iteration_limit", budget[0])
        solution = solve(self, seconds, **settings)
        budget[0] -= solution.iterations
        if budget[0] <= 0:
            solver[0].interrupt()
        return solution

    monkeypatch.setattr(Simplex, "solve", limited)
    monkeypatch.setattr(driver, "_chosen_start", lambda *_: start)
    results = []
    while not results or results[-1].status == "interrupted":
        assert len(results) < 60
        with ppd.Solver(problem.model(), ppd.Options(checkpoint=tmp_path)) as solver[0]:
            budget[0] = 100
            results.append(solver[0].solve())
    assert len(results) > 3
    assert all(result.resumed_from_round is not None for result in results[1:])
    problem.check(results[-1])


@pytest.mark.parametrize(("start", "phase"), [("whole", "whole"), ("simplex", "sifting")])
def test_a_start_shows_progress_that_counts_as_no_round(start, phase, monkeypatch):
    monkeypatch.setattr(driver, "_chosen_start", lambda *_: start)
    quiet = ppd.solve(thin_problem(100, 3000).model())
    monkeypatch.setattr(long_solve, "_REPORT_SECONDS", 0)
    shown = ppd.solve(thin_problem(100, 3000).model())
    progress = [record for record in shown.history[:-1] if record.phase == phase]
    assert progress[-1].iterations > 0
    assert (shown.rounds, shown.primal) == (quiet.rounds, quiet.primal)
