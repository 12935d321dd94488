"""An integer solve's solution and bound from rough LPs, against a pricer whose columns can all be listed."""

from functools import cache
from unittest import mock

import numpy as np
import pytest
from scipy import optimize, sparse

import ppd
from ppd.engine.priced import solve as priced
from ppd.integer.rank_search import RankSearch
from ppd.methods.rough import generation
from tests.pricers import Pool

pytestmark = pytest.mark.mpi

ROWS, PENALTY = 120, 5000.0
FEW_OPEN = 0.1 * ROWS * PENALTY
"""Without a dive, every row would be left to its penalty."""
LOWER, UPPER = np.append(np.ones(ROWS), 0), np.append(np.ones(ROWS), 60)
FIRST = ppd.Model(np.full(ROWS, PENALTY), sparse.eye_array(ROWS + 1, ROWS), LOWER, UPPER)


@pytest.fixture(autouse=True)
def few_rows_suit(monkeypatch):
    monkeypatch.setattr(generation, "_LEAST_ROWS", 100)


@cache
def columns(seed):
    """Each has a few rows that are near in time. The cheaper half use a side row, and none has row 0."""
    rng, count = np.random.default_rng(seed), 4000
    rows = (rng.integers(1, ROWS, (count, 1)) + rng.integers(0, 12, (count, 3))).clip(max=ROWS - 1)
    matrix = np.zeros((ROWS + 1, count))
    matrix[rows, np.arange(count)[:, None]] = 1
    is_cheap = rng.random(count) < 0.5
    cost = np.round(matrix.sum(axis=0) * rng.uniform(100, 130, count) + 60 - 20 * is_cheap)
    matrix[ROWS] = is_cheap * rng.integers(2, 5, count)
    whole = sparse.hstack([sparse.eye_array(ROWS + 1, ROWS), matrix])
    return cost, matrix, optimize.milp(np.append(np.full(ROWS, PENALTY), cost), constraints=(whole, LOWER, UPPER)).fun


def stop_at(phase):
    return lambda record: record.phase == phase


@pytest.mark.parametrize("seed", range(3))
def test_a_solve_that_is_stopped_in_its_barrier_has_a_good_solution_and_a_safe_bound(seed):
    cost, matrix, optimum = columns(seed)
    result = ppd.solve(FIRST, ppd.Options(integer=True), pricer=Pool(cost, matrix), callback=stop_at("barrier"))
    assert result.status == "interrupted" and result.attempts[0].method == "multipliers"
    assert 0.98 * optimum < result.lp_bound <= optimum <= result.objective < optimum + FEW_OPEN
    assert (cost - result.y @ matrix).min() > -1e-7 and result.rests_on == ["pricer"]
    assert any("not solved exactly" in note for note in result.notes)


def test_a_dive_that_is_stopped_ends_on_the_columns_that_it_has():
    cost, matrix, optimum = columns(0)
    pool = Pool(cost, matrix)
    with ppd.Solver(FIRST, ppd.Options(integer=True)) as solver:

        def pricer(request):
            if not request.open_rows.all():
                solver.interrupt()
            return pool(request)

        result = solver.solve(pricer=pricer)
    assert result.status == "interrupted" and result.objective < optimum + 2 * FEW_OPEN


def test_the_dives_solution_is_told_before_the_barrier_and_is_not_taken_for_a_checkpoints(comm, tmp_path):
    options = ppd.Options(integer=True, checkpoint=comm.broadcast(tmp_path) / "checkpoint")
    result = ppd.solve(FIRST, options, pricer=Pool(*columns(0)[:2]), callback=stop_at("barrier"))
    phases = [record.phase for record in result.history]
    assert phases.index("integer") < phases.index("barrier") and not any("Resumed" in note for note in result.notes)


def test_a_stop_before_the_pricer_has_found_no_column_gives_no_bound():
    pool = Pool(*columns(0)[:2])
    result = ppd.solve(FIRST, ppd.Options(integer=True), pricer=pool, callback=stop_at("sifting"))
    assert result.status == "interrupted" and result.bound is result.lp_bound is None


@pytest.mark.parametrize(
    ("endless", "outcomes"), [(None, ["optimal"]), ("_LAST_STEPS", ["stopped"]), ("_USUAL_STEPS", [])]
)
def test_a_barrier_that_would_not_end_in_time_leaves_it_to_the_search(monkeypatch, endless, outcomes):
    if endless:
        monkeypatch.setattr(priced, endless, 1e12)
    with mock.patch.object(RankSearch, "run", lambda search: search._state.end("It has searched.")):
        result = ppd.solve(FIRST, ppd.Options(integer=True, time_limit=1000), pricer=Pool(*columns(0)[:2]))
    assert [attempt.outcome for attempt in result.attempts[1:2]] == outcomes
    assert result.message.startswith("It has searched.")
    assert (result.lp_bound == pytest.approx(columns(0)[2])) == (endless is None)


def test_priced_dives_alone_improve_a_solution():
    def run(search):
        for _ in range(3):
            assert search.shares()[search._priced_dives.step] > 0
            search._priced_dives.step()
        search._state.end("It has searched.")

    cost, matrix, optimum = columns(0)
    pricer = ppd.Pricer(Pool(cost, matrix), branches=True)
    options = ppd.Options(integer=True, start="barrier", start_solution={f"C{j + 1}": 1 for j in range(ROWS)})
    with mock.patch.object(RankSearch, "run", run), mock.patch("ppd.integer.search.round_relaxation"):
        assert ppd.solve(FIRST, options, pricer=pricer).objective < optimum + FEW_OPEN
