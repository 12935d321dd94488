"""Loops of adding columns and solving, which keep a small model in HiGHS."""

import numpy as np
import pytest
from scipy import optimize

import ppd
from ppd.numerics.restricted_master import RestrictedMaster
from tests.pricers import crew_pool, penalties

pytestmark = pytest.mark.mpi


@pytest.fixture
def placement():
    """On rank 0 with any number of ranks, as by default."""


def is_resident(result):
    return result.status == "optimal" and "check" not in result.phase_seconds[0]


@pytest.mark.parametrize("sense", [1, -1])
def test_each_round_has_the_whole_model_s_answer(comm, sense):
    rng = np.random.default_rng(0)
    matrix, cost = rng.uniform(-1, 2, (8, 60)) * (rng.random((8, 60)) < 0.5), rng.uniform(-1, 3, 60)
    lower, upper = rng.choice([0.0, -1, 0, 0], 60), rng.choice([1.0, 2, 4], 60)
    sides = np.resize([-np.inf, 0, -1, -2], 8), np.resize([3, 0, 1, np.inf], 8)
    first = ppd.Model(cost[:20], matrix[:, :20], *sides, lower[:20], upper[:20], maximize=sense < 0, offset=7)
    with ppd.Solver(first, comm=comm) as solver:
        solver.solve()
        for end in range(25, 61, 5):
            new = slice(end - 5, end)
            solver.add_columns(
                cost[new], matrix[:, new], lower[new], upper[new], names=[f"N{j}" for j in range(end - 5, end)]
            )
            result, known = solver.solve(), matrix[:, :end]
            rows, box = optimize.LinearConstraint(known, *sides), optimize.Bounds(lower[:end], upper[:end])
            optimum = 7 + sense * optimize.milp(sense * cost[:end], constraints=rows, bounds=box).fun
            assert is_resident(result) and (result.columns, result.ranks) == (end, comm.size)
            assert result.objective == pytest.approx(optimum) == result.bound
            assert 7 + result.chosen.cost @ result.solution.values == pytest.approx(optimum)
            assert result.row_activity == pytest.approx(known @ result.x)
            assert result.solution.names == [f"C{j + 1}" if j < 20 else f"N{j}" for j in result.solution.ids]
            if end % 2:
                assert solver.reduced_costs(range(end)) == pytest.approx(cost[:end] - result.y @ known)
        again = solver.solve(ppd.Options(basis=True))
        assert again.objective == pytest.approx(optimum) and again.history[-1].iterations == 0


def test_other_edits_and_outcomes_go_the_usual_way(comm):
    pool = crew_pool(1, columns=400)
    with ppd.Solver(penalties(30), comm=comm) as solver:
        solver.solve()
        solver.add_columns(pool.cost, pool.matrix)
        first = solver.solve()
        solver.set_costs(first.solution.ids, 1e5)
        second = solver.solve()
        assert is_resident(first) and not is_resident(second) and second.objective > first.objective
        solver.add_columns([1], np.ones((30, 1)))
        third = solver.solve()
        assert is_resident(third) and third.objective == pytest.approx(1)
        solver.interrupt()
        assert solver.solve().status == "interrupted"
        assert solver.solve().objective == pytest.approx(1)
        solver.add_columns([-1], np.zeros((30, 1)))
        assert solver.solve().status == "unbounded"


@pytest.mark.parametrize("wrong", ["x", "y"], ids=["point", "dual"])
def test_highs_is_not_believed(comm, monkeypatch, wrong):
    solve = RestrictedMaster.solve

    def lying(self, seconds, **how):
        found = solve(self, seconds, **how)
        if how == {"retry": False}:
            getattr(found, wrong)[:] = np.roll(getattr(found, wrong), 1)
        return found

    monkeypatch.setattr(RestrictedMaster, "solve", lying)
    with ppd.Solver(ppd.Model([1, 5], np.eye(2), 1, 1), comm=comm) as solver:
        solver.solve()
        solver.add_columns([3], [[0], [1]])
        result = solver.solve()
    assert not is_resident(result) and (result.primal, result.y.tolist()) == ({"C1": 1, "C3": 1}, [1, 3])


def test_small_costs_do_not_hide_under_the_tolerance(comm):
    with ppd.Solver(ppd.Model([2e-9], [[1]], 1), comm=comm) as solver:
        solver.solve()
        solver.add_columns([1e-9], [[1]])
        assert solver.solve().primal == {"C2": 1}
