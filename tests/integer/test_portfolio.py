"""Each heuristic earns its place alone: the others, the rounding and the proofs are kept from the solution."""

from dataclasses import replace
from unittest import mock

import numpy as np
import pytest
from scipy import sparse

import ppd
from ppd.integer import search
from ppd.integer.heuristics import context, dive
from ppd.integer.heuristics.portfolio import Portfolio
from ppd.integer.model.solution import Solution
from ppd.integer.rank_search import RankSearch
from tests.integer_models import set_problem
from tests.pricers import Pool


def solve_with(run, model, pricer=None, **settings):
    with (
        mock.patch.object(RankSearch, "run", run),
        mock.patch.object(search, "_FIRST_PROOF_SECONDS", 0),
        mock.patch.object(search, "round_relaxation"),
    ):
        return ppd.solve(model, ppd.Options(integer=True, **settings), pricer=pricer)


def only(name, turns=12):
    """A search in which this heuristic has the share that it is due, and the others have none.

    Its attempts are limited in seconds, so each has longer than the last, in case the machine is busy.
    """

    def run(rank_search):
        before, scheduler = rank_search._state.objective, rank_search._scheduler
        for turn in range(turns):
            shares = rank_search.shares()
            scheduler.shares = {each: share for each, share in shares.items() if each.__name__ == name and share}
            if not scheduler.shares or rank_search._state.objective < before:
                return
            with mock.patch.object(Portfolio, "_effort", 1.5**turn):
                scheduler.run_next()

    return run


def planted(problem):
    """The solution that `set_problem` hides in its first columns, which are no cheaper than any others."""
    count = np.count_nonzero(problem.row_lower == 1) // 3
    return {f"C{j + 1}": 1 for j in range(count)}, problem.cost[:count].sum()


@pytest.mark.parametrize(
    ("name", "kind", "rows", "side_rows"),
    [
        ("dive", "partitioning", 120, 0),
        ("dive", "covering", 120, 2),
        ("partial_dive", "partitioning", 252, 0),
        ("lns", "partitioning", 90, 2),
        ("lns", "covering", 90, 0),
        ("wide_lns", "partitioning", 90, 0),
        ("deep_lns", "partitioning", 180, 0),
        ("deep_lns", "partitioning", 180, 2),
        ("exact_dive", "partitioning", 60, 2),
        ("iterated_local_search", "partitioning", 45, 0),
        ("wedelin", "partitioning", 60, 0),
        ("guided_wedelin", "partitioning", 60, 0),
        ("row_weighting", "covering", 90, 0),
        ("partial_row_weighting", "covering", 90, 0),
    ],
)
def test_each_heuristic_improves_a_solution_alone(name, kind, rows, side_rows):
    problem = set_problem(7, kind, rows, 50 * rows, side_rows, longest=4)
    start, cost = planted(problem)
    result = solve_with(only(name), problem.model(), start_solution=start)
    problem.check_point(result)
    assert result.objective < cost


def test_with_no_heuristic_the_start_is_all_there_is():
    problem = set_problem(7, "partitioning", 45, 1800, longest=4)
    start, cost = planted(problem)
    assert solve_with(only("none"), problem.model(), start_solution=start).objective == cost


@pytest.mark.parametrize("name", ["_enumerate", "_try_highs", "_grow_dense_tree"])
def test_each_exact_search_finds_a_first_solution_where_the_dive_has_failed(name):
    problem = set_problem(2, "partitioning", 24, 150)

    def run(rank_search):
        leave_all_rows_unmet(rank_search)
        only(name)(rank_search)

    with mock.patch.object(search, "has_tree", lambda _: False):
        problem.check_point(solve_with(run, problem.model()))


def leave_all_rows_unmet(rank_search):
    artificials = rank_search._context.artificials
    rank_search._portfolio._working = Solution(artificials, np.ones(len(artificials)))


def test_weighting_the_unmet_rows_leads_neighbourhood_search_to_a_first_solution(monkeypatch):
    def run(rank_search):
        leave_all_rows_unmet(rank_search)
        for _ in range(100):
            rank_search._portfolio._lns.rows = 16  # so that no one sub-MIP settles it
            if rank_search._state.incumbent is None:
                rank_search._portfolio.lns()

    def found():
        return sum(
            solve_with(run, set_problem(seed, "partitioning", 60, 300, longest=4).model()).x is not None
            for seed in range(6)
        )

    weighted = found()
    monkeypatch.setattr(context, "_WEIGHT_STEP", 0.0)
    assert weighted >= found() + 2


def capped(kind):
    """Only two columns may have another length than the planted ones."""
    problem = set_problem(7, kind, 60, 2400, longest=4)
    is_other = np.diff(problem.matrix.indptr) != 3
    matrix = sparse.vstack([problem.matrix, is_other[None] * 1.0], "csc")
    return replace(
        problem, matrix=matrix, row_lower=np.append(problem.row_lower, 0), row_upper=np.append(problem.row_upper, 2)
    )


@pytest.mark.parametrize(
    ("name", "kind"), [("guided_wedelin", "partitioning"), ("wedelin", "partitioning"), ("row_weighting", "covering")]
)
def test_a_heuristic_that_knows_no_side_rows_leads_to_a_solution_under_soft_ones(name, kind):
    problem, paid = capped(kind), []
    start, cost = planted(problem)

    def run(rank_search):
        soft = rank_search._soft
        soft._working = rank_search._state.incumbent
        for _ in range(40):
            if rank_search._state.objective == cost * rank_search._state.form.cost_scale:
                (soft.lns if paid and paid[-1] else getattr(soft, name))()
                paid.append(not soft._working.has_no_artificials)
                soft._adapted_at -= 0.3

    result = solve_with(run, problem.model(), start_solution=start)
    problem.check_point(result)
    assert result.objective < cost and any(paid)


def test_the_restricted_master_is_solved_as_an_integer_program():
    """Cutting stock, whose entries are not all 1."""
    patterns = np.array([[2, 0, 0, 1, 0], [0, 3, 0, 1, 2], [0, 0, 5, 1, 2]], float)
    first, pool = ppd.Model(np.ones(3), np.eye(3), [7, 11, 9]), Pool(np.ones(5), patterns)
    result = solve_with(only("_solve_known_columns"), first, pool, start_solution={"C1": 7, "C2": 11, "C3": 9})
    assert result.objective == pool.optimum([7, 11, 9], np.inf, integer=True)


def test_two_solutions_are_recombined_when_they_meet():
    """Each has the cheap column for one of the rows."""

    def run(rank_search):
        columns = rank_search._core.columns
        for costs in ([1, 4], [5, 2]):
            rank_search._state.offer(Solution.of(columns, np.isin(columns.cost, costs) * 1.0))

    assert solve_with(run, ppd.Model([1, 5, 4, 2], [[1, 1, 0, 0], [0, 0, 1, 1]], 1, 1)).objective == 3


def uncovered_after_dives(problem, count):
    uncovered = []

    def run(rank_search):
        for _ in range(count):
            style = dive.DiveStyle(pace=0.3, noise=0.3, by_pairs=False)
            found = dive.Dive(rank_search._context, style).run(Solution.empty(len(problem.row_lower)))
            uncovered.append(found.x[found.columns.ids < 0].sum())

    solve_with(run, problem.model())
    return uncovered


def test_a_dive_that_backtracks_leaves_fewer_rows_uncovered(monkeypatch):
    problem = set_problem(0, "partitioning", 180, 900)
    with_backtracking = sum(uncovered_after_dives(problem, 14))
    monkeypatch.setattr(dive, "_MOST_BACKTRACKS", 0)
    assert with_backtracking < sum(uncovered_after_dives(problem, 14))
