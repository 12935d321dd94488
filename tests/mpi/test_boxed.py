"""Wide models with many columns at an upper bound, on however many ranks pytest runs on."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import optimize, sparse

import ppd
from benchmarks.lp import boxed
from ppd.core.columns import Columns
from ppd.methods import driver
from ppd.methods.boxed import phases
from ppd.methods.primal_dual.combine import combine
from ppd.numerics.restricted_master import RestrictedMaster
from tests.random_models import Problem, covering_problem, general_problem
from tests.runs import partitioning_problem, run_of, solve_by, statistics_for

pytestmark = pytest.mark.mpi

SHAPES = [(boxed.half_cover, 5), (boxed.quantile, 30), (boxed.knapsack, 8), (boxed.transport, 40), (boxed.mixed, 20)]


def problem_of(make, rows, columns=7000, seed=0):
    return Problem(**vars(make(rows, columns, seed)))


def with_contradiction(problem, share):
    """One more row, which keeps the first under its lower bound by this share."""
    first = np.flatnonzero(np.isfinite(problem.row_lower))[0]
    bound = problem.row_lower[first] - share * abs(problem.row_lower[first])
    matrix = sparse.vstack([problem.matrix, problem.matrix[[first]]], "csc")
    sides = {"row_lower": np.r_[problem.row_lower, -np.inf], "row_upper": np.r_[problem.row_upper, bound]}
    return replace(problem, matrix=matrix, **sides)


@pytest.fixture
def method_alone(monkeypatch):
    """The boxed method must be chosen, and must need no other."""
    monkeypatch.setattr(driver, "_METHODS", {"boxed": driver._METHODS["boxed"]})


@pytest.mark.parametrize("settings", [{}, {"start": "barrier"}, {"start": "cold"}, {"method": "sifting"}])
def test_columns_at_their_upper_bounds_stay_out_of_highs(settings, monkeypatch):
    sizes, solve = [0], RestrictedMaster.solve
    monkeypatch.setattr(
        RestrictedMaster, "solve", lambda self, *a, **k: (sizes.append(len(self.columns)), solve(self, *a, **k))[1]
    )
    result = ppd.solve(problem_of(boxed.half_cover, 5, 100_000, 3).model(), ppd.Options(**settings))
    assert (result.status, result.objective) == ("optimal", pytest.approx(11695.6188, abs=1e-4))
    assert np.count_nonzero((result.x > 0) & (result.x < 1)) <= 5
    assert max(sizes) < 2000


@pytest.mark.parametrize(("make", "rows"), SHAPES)
def test_shapes_agree_with_highs(make, rows, method_alone):
    problem = problem_of(make, rows)
    problem.check(ppd.solve(problem.model()))


@pytest.mark.parametrize("status", ["optimal", "infeasible", "unbounded"])
def test_general_models_agree_with_highs(comm, status, monkeypatch):
    """The band is narrower than the rows need, so columns must come and go."""
    monkeypatch.setattr(phases, "_LEAST_BAND", 2)
    monkeypatch.setattr(phases, "_BAND_PER_ROW", 0)
    monkeypatch.setattr("ppd.methods.boxed.smoothing._MOST_STAGES", 2)
    for seed in range(4):
        problem = general_problem(seed, 8, 300, status)
        problem.check(solve_by(problem.model(), "boxed", comm=comm))


@pytest.mark.parametrize("make", [boxed.half_cover, boxed.mixed])
def test_a_contradiction_counts_only_beyond_the_tolerance(make, method_alone):
    problem = problem_of(make, 6)
    with_contradiction(problem, 1e-3).check(ppd.solve(with_contradiction(problem, 1e-3).model()))
    result = ppd.solve(with_contradiction(problem, 3e-8).model())
    exact = with_contradiction(problem, 0).reference()[1]
    assert (result.status, result.objective) == ("optimal", pytest.approx(exact, rel=1e-5))


def test_a_model_without_costs_ends_at_a_vertex(method_alone):
    problem = problem_of(boxed.quantile, 6)
    result = ppd.solve(replace(problem, cost=0 * problem.cost).model())
    assert result.status == "optimal"
    assert problem.matrix @ result.x == pytest.approx(problem.row_lower)
    assert np.count_nonzero((result.x > 0) & (result.x < 1)) <= 6


def test_the_basis_is_optimal_and_a_solve_after_an_edit_is_right(method_alone):
    problem = problem_of(boxed.transport, 10)
    with ppd.Solver(problem.model(), ppd.Options(basis=True)) as solver:
        result = solver.solve()
        basic, full = (
            [int(name[1:]) - 1 for name in names] for names in (result.basis.basic_columns, result.basis.upper_columns)
        )
        reduced = problem.cost - problem.matrix.T @ result.y
        assert len(basic) == len(result.basis.lower_rows + result.basis.upper_rows)
        assert np.abs(reduced[basic]).max() < 1e-7 and reduced[full].max() < 1e-7
        assert np.delete(reduced, full).min() > -1e-7
        problem.cost[:500] += 30
        solver.set_costs(np.arange(500), problem.cost[:500])
        problem.check(solver.solve())


def test_the_census_tells_many_from_few(comm):
    def census(problem):
        return statistics_for(problem.model(), comm).at_upper

    assert census(problem_of(boxed.half_cover, 5)) == pytest.approx(3500, rel=0.1)
    knapsack, cover = problem_of(boxed.knapsack, 5), covering_problem(0)
    assert census(replace(knapsack, row_upper=np.full(5, 500.0))) == pytest.approx(100, rel=0.1)
    assert census(replace(cover, row_lower=np.full(40, 3.0), upper=np.ones(4000))) < 120
    assert census(partitioning_problem(0)) == 0


def test_the_alpha_lp_sums_the_columns_that_stay_at_their_upper_bounds(comm):
    problem = problem_of(boxed.half_cover, 3)
    run = run_of(problem.model(), comm)
    pi, rho = run.pricing.feasible(np.array([0.5, 0.3, 0.35])), np.array([0.2, 0.4, 0.3])

    def loss(alpha):
        y = pi.y + alpha * (rho - pi.y)
        return -(y @ problem.row_lower + np.minimum(problem.cost - problem.matrix.T @ y, 0).sum())

    best = optimize.minimize_scalar(loss, bounds=(0, 1), options={"xatol": 1e-10})
    blend = combine(run, run.rows, pi, [rho])
    assert 0.01 < best.x < 0.99
    assert blend.dual.bound(run.rows) == pytest.approx(-best.fun, rel=1e-8)
    assert len(blend.blocking) < 100


def test_no_rank_gathers_the_entries_of_the_columns_at_their_upper_bounds(method_alone, spread, monkeypatch):
    problem, entries, join = problem_of(boxed.half_cover, 5, 20_000), [], Columns.join
    with ppd.Solver(problem.model()) as solver:
        monkeypatch.setattr("ppd.methods.boxed.products._PIECE_ENTRIES", 0)
        monkeypatch.setattr("ppd.engine.chosen._MOST_COLUMNS", 1000)  # the entries of few columns go into the result
        monkeypatch.setattr(
            Columns, "join", lambda parts: (entries.append(sum(len(p.rows) for p in parts)), join(parts))[1]
        )
        assert np.count_nonzero(solver.solve().x) > 9000
    assert max(entries) < 5 * 3000


def test_the_rounds_take_over_from_a_vertex_that_is_not_proved(monkeypatch):
    monkeypatch.setattr(phases, "_phase_two", lambda state, near, guide, feasible: near)
    monkeypatch.setattr(phases, "_sift_near", lambda *_: None)
    problem = problem_of(boxed.half_cover, 3, 4500)
    problem.check(ppd.solve(problem.model()))
