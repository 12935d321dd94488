"""What a `Pricer` promises, what ppd makes of it at the root, and `Solver.add_rows`."""

import numpy as np
import pytest
from scipy import optimize

import ppd
from tests.pricers import crew_pool, no_columns, penalties

pytestmark = pytest.mark.mpi


def stopped(comm, calls, integer=False, **terms):
    pool = crew_pool(0, most=1)
    with ppd.Solver(penalties(30), ppd.Options(integer=integer), comm=comm) as solver:

        def price(request):
            if len(pool.requests) == calls:
                solver.interrupt()
            return pool(request)

        return solver.solve(pricer=ppd.Pricer(price, **terms)), pool.optimum(1, 1)


@pytest.mark.parametrize("integer", [False, True])
def test_a_stopped_relaxation_has_a_lagrangian_bound_only_by_a_promise(comm, integer):
    result, optimum = stopped(comm, 50 // comm.size, integer, most_columns=30)
    assert result.status == "interrupted" and result.rests_on == ["pricer"] and result.bound <= optimum
    assert "Lagrangian" in result.message and "found no" not in result.message
    assert stopped(comm, 25, integer)[0].bound is None


@pytest.mark.parametrize(("most", "method"), [(1, "column-generation"), (None, "barrier")])
def test_calls_of_few_columns_get_the_simplex(comm, most, method):
    pool = crew_pool(1, most=most)
    result = ppd.solve(penalties(30), comm=comm, pricer=pool)
    assert result.attempts[0].method == method and result.objective == pytest.approx(pool.optimum(1, 1))


def test_ranks_that_all_return_the_same_column_end_too(comm):
    pool = crew_pool(2, most=1, shared=True)
    result = ppd.solve(no_columns(30), ppd.Options(time_limit=20), comm=comm, pricer=pool)
    assert (result.status, result.objective) == ("optimal", pytest.approx(pool.optimum(1, 1)))


def test_the_exact_function_is_called_only_when_the_heuristic_has_nothing(comm):
    exact, quick = crew_pool(3, most=1), crew_pool(3, most=1)
    quick.cost = np.where(np.arange(len(quick.cost)) % 10, quick.cost, np.inf)
    result = ppd.solve(penalties(30), comm=comm, pricer=ppd.Pricer(exact, heuristic=quick))
    assert result.objective == pytest.approx(exact.optimum(1, 1))
    assert 0 < len(exact.requests) < len(quick.requests) / 2


def test_a_cost_step_rounds_the_bound(comm):
    triangle = ppd.NewColumns(np.full(6, 4), np.hstack([1 - np.eye(3), np.eye(3)]))
    result = ppd.solve(
        no_columns(3), ppd.Options(integer=True), comm=comm, pricer=ppd.Pricer(lambda _: triangle, cost_step=4)
    )
    assert (result.status, result.objective, result.lp_bound) == ("optimal", 8, pytest.approx(6))


@pytest.mark.parametrize(
    ("terms", "said"),
    [
        ({"cost_step": 7}, "no multiple of cost_step"),
        ({"cost_step": 0}, "must be a positive number"),
        ({"convexity_rows": [0]}, "exactly one of the convexity_rows"),
        ({"branches": ([0], [30])}, "there is no row 30"),
        ({"split": print}, "split and allows go together"),
    ],
)
def test_a_broken_promise_is_named(comm, terms, said):
    with pytest.raises(ppd.InputError, match=said):
        ppd.solve(penalties(30), comm=comm, pricer=ppd.Pricer(crew_pool(0), **terms))


def test_added_rows_hold_in_the_next_solve(comm):
    pool = crew_pool(4, columns=300)
    matrix, limits = pool.matrix.toarray(), np.random.default_rng(0).integers(0, 5, (2, len(pool.cost)))
    with ppd.Solver(ppd.Model(pool.cost, matrix, 1), comm=comm) as solver:
        before = solver.solve()
        upper = 0.6 * limits @ before.x
        assert solver.add_rows(limits, upper=upper, names=["hours", "nights"]).tolist() == [30, 31]
        with pytest.raises(ppd.InputError, match="the name of another"):
            solver.add_rows(limits[:1], names=["hours"])
        after = solver.solve()
    expected = optimize.linprog(pool.cost, np.vstack([-matrix, limits]), np.append(-np.ones(30), upper)).fun
    assert before.objective < after.objective == pytest.approx(expected) and after.duals["hours"] < 0
