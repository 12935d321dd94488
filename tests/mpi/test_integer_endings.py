"""A search goes on until its limit, returns a solution whenever it has one, and says truly why it ended."""

import time

import numpy as np
import pytest

import ppd
from ppd.integer import search
from ppd.integer.parallel import exchange
from tests.integer_models import set_problem
from tests.pricers import Pool, crew_pool, no_columns, penalties

pytestmark = pytest.mark.mpi

WIDTHS, ORDERS = [45, 36, 31, 14], [97, 610, 395, 211]


def best_pattern(request):
    """The manual's cutting stock: one column a call."""
    best = [np.zeros(4)]
    for room in range(1, 101):
        longer = [best[room - width] + piece for width, piece in zip(WIDTHS, np.eye(4), strict=True) if width <= room]
        best.append(max([best[-1], *longer], key=lambda pattern: request.duals @ pattern))
    return ppd.NewColumns([1], best[-1][:, None])


def test_a_slow_relaxation_does_not_use_up_the_patience_of_the_search(monkeypatch):
    monkeypatch.setattr(exchange, "STALL_SECONDS", 1.0)
    monkeypatch.setattr(search, "_FIRST_PROOF_SECONDS", 0)
    problem, naps = set_problem(0, "partitioning", rows=12, columns=200, longest=4), [1.5]
    result = ppd.solve(problem.model(), ppd.Options(integer=True), callback=lambda _: naps and time.sleep(naps.pop()))
    assert result.history[0].phase != "integer" and not naps
    assert (result.status, result.objective) == ("optimal", pytest.approx(problem.by_highs()))


def test_a_search_with_a_pricer_goes_on_until_its_time_limit(comm, monkeypatch):
    monkeypatch.setattr(exchange, "STALL_SECONDS", 0.01)
    options = ppd.Options(integer=True, time_limit=2)
    result = ppd.solve(no_columns(4, ORDERS, np.inf), options, comm=comm, pricer=best_pattern)
    assert result.status == "time_limit" and result.message.startswith("The time limit was reached.")
    assert result.objective in (453, 454, 455)


def test_without_a_limit_it_ends_when_the_pricer_has_no_more(comm):
    result = ppd.solve(no_columns(4, ORDERS, np.inf), ppd.Options(integer=True), comm=comm, pricer=best_pattern)
    assert (result.status, result.objective) == ("feasible", 453)
    assert "the pricer has stopped adding any" in result.message and "time limit" not in result.message


def test_without_a_limit_it_ends_when_it_makes_no_progress(monkeypatch):
    monkeypatch.setattr(exchange, "STALL_SECONDS", 0.3)
    result = ppd.solve(ppd.Model([1, 1], [[0.4, -0.4]], 0.2, 0.2), ppd.Options(integer=True))
    assert result.status == "no_solution" and "no progress" in result.message
    assert "no solution is integral, but that could not be confirmed" in result.message


@pytest.mark.parametrize("phase", ["relaxation", "search"])
def test_a_stop_before_the_first_dive_ends_has_the_penalty_columns_at_least(comm, phase):
    pool = crew_pool(0, rows=200, columns=6000)

    def stop(record):
        return phase == "relaxation" or record.phase == "integer"

    result = ppd.solve(penalties(200), ppd.Options(integer=True), comm=comm, pricer=pool, callback=stop)
    assert result.status == "interrupted" and (result.row_activity == 1).all()
    assert result.objective <= (200e4 if phase == "relaxation" else 100e4)
    assert all(request.open_rows.all() for request in pool.requests)


def test_a_pricers_first_columns_are_a_solution_at_a_limit(comm):
    first = ppd.Model([9, 9], [[1, 0], [1, 0], [0, 1], [0, 1]], 1, 1)
    result = ppd.solve(first, ppd.Options(integer=True, time_limit=0), comm=comm, pricer=Pool(np.ones(4), np.eye(4)))
    assert (result.status, result.objective) == ("time_limit", 18)


@pytest.mark.parametrize("kind", ["packing", "covering"])
def test_a_stop_at_the_end_of_the_relaxation_has_its_rounding(kind):
    problem = set_problem(0, kind, rows=60, columns=900)
    result = ppd.solve(problem.model(), ppd.Options(integer=True), callback=lambda record: record.phase == "integer")
    assert result.status == "interrupted" and 0 < result.gap < 1
    problem.check_point(result)


def test_a_start_need_only_have_its_integers_right():
    model = ppd.Model([5, 1], [[0, 1], [-10, 1]], [7, -np.inf], [np.inf, 0], upper=[3, 20], integer=[True, False])
    result = ppd.solve(model, ppd.Options(integer=True, start_solution={"C1": 3}, start="cold", round_limit=0))
    assert (result.status, result.primal) == ("round_limit", {"C1": 3, "C2": 7})
