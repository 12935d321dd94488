"""The search's parts, each against an answer found another way."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy import optimize, sparse

from ppd.core.rows import Rows
from ppd.integer import rota
from ppd.integer.crossing import crossed
from ppd.integer.enumeration import best_partition, can_enumerate
from ppd.integer.lagrangian import covering_dual
from ppd.integer.perturbation import Perturbation, Tuning
from ppd.integer.plan import Plan
from ppd.integer.weighting import Weighting
from ppd.library.given import plain_columns
from tests.integer_models import set_problem
from tests.integer_moves import make_each_move


def columns_of(problem):
    return plain_columns(problem.matrix.sorted_indices(), problem.cost)


@pytest.mark.parametrize("seed", range(6))
def test_enumeration_finds_the_best_partition_under_any_dual(seed):
    problem = set_problem(seed, "partitioning", rows=15, columns=120)
    columns, optimum = columns_of(problem), problem.by_highs()
    dual = np.random.default_rng(seed).normal(100, 60, 15)
    x, is_finished = best_partition(columns, dual, np.inf, 5)
    assert is_finished
    assert (problem.matrix @ x == 1).all()
    assert problem.cost @ x == pytest.approx(optimum)
    assert best_partition(columns, dual, optimum - 0.5, 5) == (None, True)


def test_enumeration_uses_both_words_and_says_when_it_gave_up():
    halves = [np.arange(100) // 50 == 0, np.arange(100) // 50 == 1, np.arange(100) < 70, np.arange(100) >= 69]
    columns = plain_columns(sparse.csc_array(np.array(halves, float).T), np.array([5.0, 5, 1, 1]))
    x, is_finished = best_partition(columns, np.zeros(100), np.inf, 1)
    assert (x.tolist(), is_finished) == ([1, 1, 0, 0], True)
    assert best_partition(columns, np.zeros(100), np.inf, 1e-8) == (None, False)
    assert not can_enumerate(columns, Rows(np.ones(100), np.full(100, np.inf)))


@pytest.mark.parametrize("seed", range(3))
def test_weighting_reaches_a_small_covers_optimum(seed):
    problem = set_problem(seed, "covering", rows=24, columns=100)
    search, optimum = Weighting(columns_of(problem), np.ones(24), np.zeros(100, bool), seed), problem.by_highs()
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


def test_cost_perturbation_ends_at_a_partition():
    problem = set_problem(0, "partitioning", rows=60, columns=3000, longest=4)
    dual = optimize.linprog(problem.cost, A_eq=problem.matrix, b_eq=np.ones(60)).eqlin.marginals
    search = Perturbation(
        columns_of(problem), (problem.cost - dual @ problem.matrix) / 50, 60, Tuning(0.6, 0.8, 1e-3), 0
    )
    assert search.advance(2.0)
    assert (problem.matrix @ search.x.astype(float) == 1).all()


def test_crossing_takes_the_cheaper_side_of_each_part():
    matrix = sparse.csc_array(np.array([[1, 1, 0, 0], [0, 0, 1, 1]], float))
    columns = plain_columns(matrix, np.array([1.0, 5, 4, 2]))
    form = SimpleNamespace(rows=Rows(np.ones(2), np.ones(2)), is_unit=np.ones(2, bool), is_crew_like=True)
    first, second = Plan.of(columns, np.array([1.0, 0, 1, 0])), Plan.of(columns, np.array([0.0, 1, 0, 1]))
    assert crossed(first, second, form, 1e-9).columns.ids.tolist() == [0, 3]


@pytest.mark.parametrize(("gain", "least", "most"), [(0.0, 0.24, 0.26), (0.01, 0.65, 0.8)])
def test_the_rota_follows_the_shares_and_then_the_gains(monkeypatch, gain, least, most):
    clock = {"short": 0.0, "long": 0.0}
    monkeypatch.setattr(rota, "time", SimpleNamespace(perf_counter=lambda: sum(clock.values())))

    def move(name, seconds, gained):
        return lambda: clock.update({name: clock[name] + seconds}) or gained

    turns = rota.Rota()
    turns.shares = {move("short", 0.1, gain): 1.0, move("long", 1.0, 0.0): 3.0}
    for _ in range(2000):
        turns.turn()
    assert least < clock["short"] / sum(clock.values()) < most


@pytest.mark.parametrize(
    ("kind", "side_rows", "special"),
    [
        ("partitioning", 0, "perturb_again"),
        ("partitioning", 2, "wander"),
        ("covering", 2, "recover"),
        ("mixed", 1, "dive"),
    ],
)
def test_every_move_keeps_a_true_solution(kind, side_rows, special):
    problem = set_problem(7, kind, rows=45, columns=1500, side_rows=side_rows, longest=4)
    result, made = make_each_move(problem, rounds=2)
    names, objectives = zip(*made, strict=True)
    assert special in names
    assert list(objectives) == sorted(objectives, reverse=True)
    problem.check_point(result)
    assert result.bound <= result.objective < 1.1 * result.lp_bound


def test_a_dive_ties_rows_on_a_model_too_tall_for_the_tree():
    problem = set_problem(1, "partitioning", rows=270, columns=15_000, longest=3)
    result, made = make_each_move(problem, rounds=0)
    assert [name for name, _ in made] == ["dive"]
    problem.check_point(result)
    assert result.objective < 1.02 * result.lp_bound
