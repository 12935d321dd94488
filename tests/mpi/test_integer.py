"""Integer solves of every status, against enumeration and HiGHS."""

from dataclasses import replace

import numpy as np
import pytest

import ppd
from ppd.integer import search
from ppd.integer.parallel import exchange
from tests.integer_models import boxed_problem, mixed_problem, set_problem

pytestmark = pytest.mark.mpi


def solve(problem, **settings):
    return ppd.solve(problem.model(), ppd.Options(**{"integer": True, "time_limit": 100} | settings))


@pytest.fixture
def no_first_proof(monkeypatch):
    """Small models would otherwise be settled before the ranks begin their own searches."""
    monkeypatch.setattr(search, "_FIRST_PROOF_SECONDS", 0)


def test_boxed_models_agree_with_enumeration():
    optima = [boxed_problem(seed).by_enumeration() for seed in range(40)]
    for seed, optimum in enumerate(optima):
        boxed_problem(seed).check_answer(solve(boxed_problem(seed)), optimum)
    assert 2 < optima.count(None) < 30


@pytest.mark.parametrize("seed", range(8))
def test_mixed_models_agree_with_highs(seed):
    problem = mixed_problem(seed)
    problem.check_answer(solve(problem, start="cold" if seed % 4 == 3 else "auto"), problem.by_highs())


@pytest.mark.parametrize("kind", ["partitioning", "covering", "packing", "mixed"])
@pytest.mark.parametrize("side_rows", [0, 2])
def test_set_models_agree_with_highs(kind, side_rows, no_first_proof):
    problem = set_problem(side_rows, kind, rows=18, columns=200, side_rows=side_rows)
    problem.check_answer(solve(problem, start="barrier" if side_rows else "auto"), problem.by_highs())


def test_a_restricted_models_bound_is_not_stated_for_the_whole(monkeypatch):
    for name, value in (("_FIRST_PROOF_COLUMNS", 30), ("_CORE_ENTRIES", 0), ("_CORE_COLUMNS_PER_ROW", 1)):
        monkeypatch.setattr(search, name, value)
    monkeypatch.setattr(exchange, "STALL_SECONDS", 0.5)
    problem = set_problem(3, "partitioning", rows=21, columns=200)
    result, optimum = solve(problem, start="barrier", time_limit=np.inf), problem.by_highs()
    assert result.status in ("feasible", "no_solution")
    assert result.lp_bound <= result.bound < optimum
    if result.status == "feasible":
        problem.check_point(result)


def test_the_bound_is_rounded_up_when_costs_are_whole():
    triangle = np.array([[1, 1, 0], [0, 1, 1], [1, 0, 1]])
    result = ppd.solve(ppd.Model([4, 4, 4], triangle, row_lower=np.ones(3)), ppd.Options(integer=True))
    assert (result.status, result.objective, result.bound, result.objective_step) == ("optimal", 8, 8, 4)
    assert result.lp_bound == pytest.approx(6)
    assert result.rests_on == []


def test_an_odd_cycle_has_no_partition():
    triangle = np.array([[1, 1, 0], [0, 1, 1], [1, 0, 1]])
    result = ppd.solve(ppd.Model([1, 1, 1], triangle, np.ones(3), np.ones(3)), ppd.Options(integer=True))
    assert (result.status, result.rests_on, result.farkas_ray) == ("infeasible", ["branch-and-bound"], None)


def test_highs_may_be_the_one_to_prove_that_nothing_is_whole(no_first_proof):
    model = ppd.Model([1, 1], np.array([[2, -2]]), [1], [1], lower=-9, upper=9)
    result = ppd.solve(model, ppd.Options(integer=True))
    assert (result.status, result.rests_on) == ("infeasible", ["branch-and-bound"])


@pytest.mark.parametrize(("side", "status"), [(4, "unbounded"), (3, "infeasible")])
def test_an_unbounded_relaxation(side, status):
    model = ppd.Model([0, 0, -1], np.array([[2, 2, 0], [1, 0, 1]]), [side, 1], [side, np.inf], upper=[5, 5, np.inf])
    result = ppd.solve(model, ppd.Options(integer=True))
    assert (result.status, result.objective, result.bound) == (status, None, None)
    if status == "unbounded":
        assert result.x[0] + result.x[1] == 2
        assert result.primal_ray.names == ["C3"]


def test_a_stop_keeps_the_best_solution_and_a_checkpoint_has_it(tmp_path, comm):
    problem, folder, heard = set_problem(1, "covering", rows=150, columns=3000), comm.broadcast(tmp_path), []

    def stop_at_a_solution(record):
        heard.append(record)
        return record.phase == "integer" and record.objective is not None

    first = ppd.solve(problem.model(), ppd.Options(integer=True, checkpoint=folder), callback=stop_at_a_solution)
    assert first.status == "interrupted"
    assert first.history == heard
    assert first.objective == heard[-1].objective > first.bound >= first.lp_bound
    problem.check_point(first)
    again = solve(problem, checkpoint=folder, time_limit=0)
    assert (again.status, again.objective) == ("time_limit", first.objective)


def test_a_start_solution_is_checked_and_kept():
    problem = set_problem(2, "partitioning", rows=150, columns=3000)
    planted = {f"C{j + 1}": 1 for j in range(50)}
    result = solve(problem, start_solution=planted, time_limit=0)
    assert (result.status, result.primal) == ("time_limit", planted)
    for wrong in (planted | {"C51": 1}, planted | {"C1": 0.5}):
        result = solve(problem, start_solution=wrong, time_limit=0)
        assert result.solution is None
        assert any("start solution was not used" in note for note in result.notes)
    with pytest.raises(ppd.InputError, match="lacks: 'nobody'"):
        solve(problem, start_solution={"nobody": 1})


def test_a_start_solution_counts_from_zero_whatever_the_bounds():
    problem = next(p for p in map(boxed_problem, range(99)) if p.lower.min() < 0 and p.by_enumeration() is not None)
    best = solve(problem)
    turned = solve(replace(problem, maximize=not problem.maximize), start_solution=best.primal, time_limit=0)
    assert turned.primal == best.primal


def test_a_solver_goes_between_the_relaxation_and_the_integer_program():
    problem = set_problem(5, "partitioning", rows=18, columns=200)
    with ppd.Solver(problem.model()) as solver:
        relaxed, whole, again = solver.solve(), solver.solve(ppd.Options(integer=True)), solver.solve(ppd.Options())
    assert relaxed.objective == pytest.approx(whole.lp_bound) == again.objective
    assert whole.objective == pytest.approx(problem.by_highs())
    assert (relaxed.relaxed_columns, whole.relaxed_columns, whole.model_notes) == (200, 0, [])
