"""The search's parts, each against an answer found another way."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import optimize, sparse

from ppd.core.rows import Rows
from ppd.integer.heuristics import scheduler
from ppd.integer.heuristics.covering.lagrangian import covering_dual
from ppd.integer.heuristics.covering.row_weighting import RowWeighting
from ppd.integer.heuristics.partitioning.wedelin import Parameters, Wedelin
from ppd.integer.model.recombination import recombined
from ppd.integer.model.solution import Solution
from ppd.integer.tree.enumeration import best_partition, can_enumerate
from ppd.library.given import plain_columns
from tests.integer_heuristics import run_each_heuristic
from tests.integer_models import set_problem


def ones(count):
    return Rows(np.ones(count), np.ones(count))


def columns_of(problem):
    return plain_columns(problem.matrix.sorted_indices(), problem.cost)


@pytest.mark.parametrize("seed", range(6))
def test_enumeration_finds_the_best_partition_under_any_dual(seed):
    problem = set_problem(seed, "partitioning", rows=15, columns=120)
    columns, optimum = columns_of(problem), problem.by_highs()
    dual = np.random.default_rng(seed).normal(100, 60, 15)
    x, is_finished = best_partition(columns, ones(15), dual, np.inf, 5)
    assert is_finished
    assert (problem.matrix @ x == 1).all()
    assert problem.cost @ x == pytest.approx(optimum)
    assert best_partition(columns, ones(15), dual, optimum - 0.5, 5) == (None, True)


@pytest.mark.parametrize("seed", range(8))
def test_enumeration_keeps_to_side_rows_under_any_dual(seed):
    problem, rng = set_problem(seed, "partitioning", rows=15, columns=150, side_rows=2), np.random.default_rng(seed)
    problem.row_upper[15:] *= 0.8
    problem.row_lower[16] = problem.row_upper[16] - (10 if seed % 2 else 100)
    columns, rows = replace(columns_of(problem), integer=problem.integer), Rows(problem.row_lower, problem.row_upper)
    x, is_finished = best_partition(columns, rows, np.append(rng.normal(100, 60, 15), rng.normal(0, 3, 2)), np.inf, 5)
    assert can_enumerate(columns, rows) and is_finished
    assert problem.by_highs() == (None if x is None else pytest.approx(problem.cost @ x))


def test_enumeration_uses_every_word_and_says_when_it_gave_up():
    halves = [np.arange(200) // 100 == 0, np.arange(200) // 100 == 1, np.arange(200) < 170, np.arange(200) >= 169]
    columns = plain_columns(sparse.csc_array(np.array(halves, float).T), np.array([5.0, 5, 1, 1]))
    x, is_finished = best_partition(columns, ones(200), np.zeros(200), np.inf, 1)
    assert (x.tolist(), is_finished) == ([1, 1, 0, 0], True)
    assert best_partition(columns, ones(200), np.zeros(200), np.inf, 1e-8) == (None, False)
    assert not can_enumerate(columns, Rows(np.ones(200), np.full(200, np.inf)))


@pytest.mark.parametrize("seed", range(3))
def test_row_weighting_reaches_a_small_covers_optimum(seed):
    problem = set_problem(seed, "covering", rows=24, columns=100)
    search, optimum = RowWeighting(columns_of(problem), np.ones(24), np.zeros(100, bool), seed), problem.by_highs()
    places = search.next_cover(optimum + 0.5, 1.0)
    assert problem.matrix[:, places].sum(axis=1).all()
    assert problem.cost[places].sum() == pytest.approx(optimum)
    assert search.next_cover(optimum - 0.5, 0.01) is None


def test_the_lagrangian_bound_is_just_under_the_relaxations():
    problem = set_problem(0, "covering", rows=60, columns=900)
    relaxed = optimize.linprog(problem.cost, -problem.matrix, -np.ones(60), bounds=(0, 1)).fun
    dual, bound = covering_dual(columns_of(problem), np.zeros(60), 1.1 * relaxed, 600)
    assert 0.98 * relaxed < bound <= relaxed * (1 + 1e-9)
    assert bound == pytest.approx(dual.sum() + np.minimum(problem.cost - dual @ problem.matrix, 0).sum())


def test_wedelins_heuristic_ends_at_a_partition():
    problem = set_problem(0, "partitioning", rows=60, columns=3000, longest=4)
    dual = optimize.linprog(problem.cost, A_eq=problem.matrix, b_eq=np.ones(60)).eqlin.marginals
    search = Wedelin(
        columns_of(problem), (problem.cost - dual @ problem.matrix) / 50, 60, Parameters(0.6, 0.8, 1e-3), 0
    )
    assert search.advance(2.0)
    assert (problem.matrix @ search.x.astype(float) == 1).all()


def test_recombination_takes_the_cheaper_side_of_each_part():
    matrix = sparse.csc_array(np.array([[1, 1, 0, 0], [0, 0, 1, 1]], float))
    columns = plain_columns(matrix, np.array([1.0, 5, 4, 2]))
    form = SimpleNamespace(rows=Rows(np.ones(2), np.ones(2)), is_side=np.zeros(2, bool))
    first, second = Solution.of(columns, np.array([1.0, 0, 1, 0])), Solution.of(columns, np.array([0.0, 1, 0, 1]))
    assert recombined(first, second, form).columns.ids.tolist() == [0, 3]


def test_recombination_takes_the_parts_that_a_side_row_has_room_for():
    matrix = np.vstack([np.kron(np.eye(3), [1, 1]), [0, 1, 0, 1, 0, 0]])
    columns = plain_columns(matrix, np.array([5.0, 3, 5, 2, 1, 9]))
    form = SimpleNamespace(rows=Rows(np.array([1, 1, 1, 0.0]), np.array([1, 1, 1, 1.5])), is_side=np.arange(4) == 3)
    first, second = (Solution.of(columns, np.tile(x, 3)) for x in ([1.0, 0], [0.0, 1]))
    assert recombined(first, second, form).columns.ids.tolist() == [0, 3, 4]


@pytest.mark.parametrize(("gain", "least", "most"), [(0.0, 0.24, 0.26), (0.01, 0.65, 0.8)])
def test_the_scheduler_follows_the_shares_and_then_the_gains(monkeypatch, gain, least, most):
    clock = {"short": 0.0, "long": 0.0}
    monkeypatch.setattr(scheduler, "time", SimpleNamespace(perf_counter=lambda: sum(clock.values())))

    def heuristic(name, seconds, gained):
        return lambda: clock.update({name: clock[name] + seconds}) or gained

    turns = scheduler.Scheduler()
    turns.shares = {heuristic("short", 0.1, gain): 1.0, heuristic("long", 1.0, 0.0): 3.0}
    for _ in range(2000):
        turns.run_next()
    assert least < clock["short"] / sum(clock.values()) < most


@pytest.mark.parametrize(
    ("kind", "side_rows", "special"),
    [
        ("partitioning", 0, "guided_wedelin"),
        ("partitioning", 2, "iterated_local_search"),
        ("covering", 2, "partial_row_weighting"),
        ("mixed", 1, "dive"),
    ],
)
def test_every_heuristic_keeps_a_true_solution(kind, side_rows, special):
    problem = set_problem(7, kind, rows=45, columns=1500, side_rows=side_rows, longest=4)
    result, ran = run_each_heuristic(problem, rounds=2)
    names, objectives = zip(*ran, strict=True)
    assert special in names
    assert list(objectives) == sorted(objectives, reverse=True)
    problem.check_point(result)
    assert result.bound <= result.objective < 1.1 * result.lp_bound


def test_a_dive_merges_rows_on_a_model_too_tall_for_the_tree():
    problem = set_problem(1, "partitioning", rows=270, columns=15_000, longest=3)
    result, ran = run_each_heuristic(problem, rounds=0)
    assert [name for name, _ in ran] == ["dive"]
    problem.check_point(result)
    assert result.objective < 1.02 * result.lp_bound
