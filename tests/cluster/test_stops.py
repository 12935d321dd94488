"""Stops in the middle of a solve: heard in time, with a clean exit, and with the work kept."""

import json

import numpy as np
import pytest
from scipy import sparse

import ppd
from ppd.methods.simplex import sifting
from ppd.numerics.restricted_master import RestrictedMaster
from tests.random_models import Problem
from tests.runs import loaded_with, solve_by
from tests.support import ROOT, run_python

# HiGHS ignores the stop, is left behind, and then asks for the GIL at each pivot while Python shuts down.
LEFT_IN_HIGHS = """
import sys, time
import ppd
from ppd.cluster import watch
from ppd.methods.simplex import sifting
from tests.cluster.stopped_solves import scattered

class SlowToGo:
    def __del__(self, sleep=time.sleep):
        sleep(0.3)

sys.modules["lingering"] = type(sys)("lingering")
sys.modules["lingering"].thing = SlowToGo()
watch.Watch.cancelled = lambda _: False
watch._GRACE_SECONDS = sifting._REPORT_SECONDS = 0.1
with ppd.Solver(scattered(1900, 6000, 8)) as solver:
    unclosed = open(sys.argv[1], "a")
    unclosed.write(solver.solve(callback=lambda record: record.iterations > 0).status)
sys.exit(int(sys.argv[2]))
"""


@pytest.mark.parametrize("ranks", [1, 2])
def test_every_method_hears_a_stop_within_two_seconds(ranks):
    """The two seeds swap the limit and the signal, which reaches only the last rank."""
    done = run_python("-m", "tests.cluster.stopped_solves", ranks, 0.7, ranks=ranks, cwd=ROOT)
    assert (done.returncode, done.stderr) == (0, "")
    endings = [json.loads(line) for line in done.stdout.splitlines()]
    assert len(endings) == 10
    assert [ending for ending in endings if ending["status"] != ending["expected"] or ending["late"] > 2] == []


@pytest.mark.parametrize("ranks", [1, 2])
def test_a_program_ends_as_usual_with_a_thread_still_in_highs(ranks, tmp_path):
    code = 7 if ranks == 1 else 0  # launchers remark on any other
    done = run_python("-c", LEFT_IN_HIGHS, tmp_path / "said", code, ranks=ranks, cwd=ROOT)
    assert (done.returncode, done.stderr) == (code, "")
    assert (tmp_path / "said").read_text() == "interrupted" * ranks


def thin_problem(rows, columns):
    """Equations that the cheapest columns cannot meet, so sifting needs artificials."""
    rng = np.random.default_rng(0)
    places = np.argsort(rng.random((columns, rows)), axis=1)[:, :3]
    matrix = sparse.csc_array((rng.uniform(1, 2, 3 * columns), places.ravel(), 3 * np.arange(columns + 1)))
    sums = matrix @ (rng.random(columns) * (rng.random(columns) < rows / columns))
    return Problem(rng.uniform(1, 2, columns), matrix, sums, sums, np.zeros(columns), np.full(columns, np.inf))


@pytest.mark.parametrize(("method", "columns"), [("highs-simplex", 1500), ("sifting", 8000)])
def test_runs_that_are_all_cut_short_still_end(method, columns, tmp_path, monkeypatch):
    """An iteration limit stands in for the time limit, since it does not depend on the machine."""
    problem, solve = thin_problem(300, columns), RestrictedMaster.solve
    budget, solver = [0], [None]

    def limited(self, seconds, **settings):
        if len(self.rows) < 300:  # the alpha-LP
            return solve(self, seconds, **settings)
        solution = solve(self, seconds, **settings | {"pivots": max(0, budget[0])})
        budget[0] -= solution.iterations
        if budget[0] <= 0:
            solver[0].stop.set()
        return solution

    monkeypatch.setattr(RestrictedMaster, "solve", limited)
    results, options = [], ppd.Options(checkpoint=tmp_path)
    while not results or results[-1].status == "interrupted":
        assert len(results) < 60
        solver[0], budget[0] = loaded_with(problem.model(), [method], options), 100
        results.append(solver[0].solve(options))
    assert len(results) > 3
    assert all(result.resumed_from_round is not None for result in results[1:])
    problem.check(results[-1])


@pytest.mark.parametrize("method", ["highs-simplex", "sifting"])
def test_a_long_solve_shows_progress_that_counts_as_no_round(method, monkeypatch):
    quiet = solve_by(thin_problem(200, 3000).model(), method)
    monkeypatch.setattr(sifting, "_REPORT_SECONDS", 0)
    monkeypatch.setattr("ppd.cluster.watch._POLL_SECONDS", 1e-3)
    shown = solve_by(thin_problem(200, 3000).model(), method)
    assert len(shown.history) > len(quiet.history)
    assert (shown.rounds, shown.primal) == (quiet.rounds, quiet.primal)
