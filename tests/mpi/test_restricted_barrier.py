"""The barrier over a restricted master from end to end: its teams, its penalties and its ways to a vertex."""

from unittest.mock import Mock

import numpy as np
import pytest

import ppd
from ppd.cluster.communicator import Communicator
from ppd.cluster.link import Link
from ppd.engine.loaded_model import LoadedModel
from ppd.generate import crew
from ppd.methods.barrier import crossover, stalled
from ppd.numerics import barrier
from ppd.numerics.normal import choice
from ppd.numerics.normal.parallel import planner
from tests.hard_models import FAMILIES
from tests.random_models import covering_problem, general_problem
from tests.runs import partitioning_problem

pytestmark = pytest.mark.mpi

BARRIER = ppd.Options(start="barrier", verbose=False)


@pytest.fixture(params=["direct", "reduced"])
def team(request, monkeypatch, spread):
    """Small models go the way of large ones; with three ranks, one is left out of the team."""
    monkeypatch.setattr(choice, "TEAM_FROM_ROWS", 2)
    monkeypatch.setattr(choice, "team_size", lambda _, cores: min(cores, 2))
    monkeypatch.setattr(Link, "seconds", lambda *_: 0.0)  # so that everything is shared
    monkeypatch.setattr(planner, "direct_seconds", lambda *_: 1e-4 if request.param == "direct" else 1e-2)
    if request.param == "direct":
        monkeypatch.setattr(planner, "reduced_seconds", lambda *_: np.inf)


def solve_crew(rows, columns, seed, options=BARRIER, callback=None):
    comm = Communicator.connect()
    try:
        return LoadedModel(crew.crew_source(rows, columns, seed, comm), comm, options).solve(options, callback)
    finally:
        comm.close()


def steps(result):
    return sum(record.iterations for record in result.history if record.phase == "barrier")


@pytest.mark.parametrize("status", ["optimal", "infeasible", "unbounded"])
def test_a_team_gives_highs_answer_on_general_models(team, status):
    for seed in range(3 if status == "optimal" else 1):  # a path that leads nowhere takes many steps
        problem = general_problem(seed, 25, 400, status)
        problem.check(ppd.solve(problem.model(), BARRIER))


def test_a_team_reaches_a_vertex_without_simplex(team):
    for problem in (partitioning_problem(1, 150, 5000), covering_problem(2, 140, 3000)):
        problem.check(result := ppd.solve(problem.model(), BARRIER))
        assert result.rounds == 0
        assert 1 <= result.quality.basis_condition < 1e8


@pytest.mark.parametrize("family", FAMILIES)
def test_a_team_solves_hard_models(team, family):
    FAMILIES[family](np.random.default_rng(77)).check(start="barrier")


@pytest.mark.parametrize("penalty", [5e3, 5e6])
@pytest.mark.parametrize(("rows", "columns", "seed"), [(400, 48_000, 4), (600, 18_000, 14)])
def test_flights_that_only_a_penalty_covers_do_not_stall_the_path(rows, columns, seed, penalty, monkeypatch):
    monkeypatch.setattr(crew, "DEADHEAD_COST", penalty)
    result = solve_crew(rows, columns, seed)
    assert (result.status, result.rounds, result.notes) == ("optimal", 0, [])
    assert result.y.max() == pytest.approx(penalty)
    assert steps(result) < 35


def test_a_stalled_path_needs_no_phase_1_where_penalties_cover_every_row(monkeypatch):
    optimum = solve_crew(150, 6000, 1).objective
    monkeypatch.setattr(barrier, "_MOST_STEPS", 3)
    monkeypatch.delattr(stalled, "find_feasible")
    monkeypatch.setattr(
        "ppd.methods.plan._MOST_FULL_BARRIER_ROWS", 0
    )  # as on a large model, no other barrier stands by
    result = solve_crew(150, 6000, 1)
    assert result.notes == ["The barrier stalled; simplex goes on from its best point."]
    assert (result.status, result.objective) == ("optimal", pytest.approx(optimum))


@pytest.mark.parametrize("basis", [False, True])
def test_highs_crosses_over_when_the_pushes_give_up(comm, team, basis, monkeypatch):
    problem = partitioning_problem(3, 150, 5000)
    crossed, cross = [], crossover.cross_over
    monkeypatch.setattr(crossover, "cross_over", lambda *given: crossed.append(True) or cross(*given))
    monkeypatch.setattr(crossover, "Crossover", Mock(side_effect=crossover.Exhausted))
    problem.check(result := ppd.solve(problem.model(), ppd.Options(start="barrier", basis=basis)))
    assert comm.any(bool(crossed)) and (result.basis is not None) == basis


def test_a_stop_on_the_way_to_a_basis_keeps_the_optimum(monkeypatch):
    problem = partitioning_problem(3, 150, 5000)
    with ppd.Solver(problem.model(), ppd.Options(start="barrier", basis=True)) as solver:
        monkeypatch.setattr(crossover, "_push_dual", lambda state, *_: solver.interrupt() or state.watch.check())
        result = solver.solve()
    assert (result.status, result.objective) == ("interrupted", pytest.approx(problem.reference()[1]))
    assert result.gap < 1e-7 and "proved optimal" in result.message


@pytest.mark.parametrize("round_", [3, 8, 13])
def test_a_path_restarted_for_large_duals_goes_on_from_its_checkpoint(round_, tmp_path, monkeypatch):
    monkeypatch.setattr(crew, "DEADHEAD_COST", 5e6)
    whole, options = solve_crew(400, 48_000, 4), ppd.Options(start="barrier", checkpoint=tmp_path)
    first = solve_crew(400, 48_000, 4, options, lambda record: record.number == round_)
    second = solve_crew(400, 48_000, 4, options)
    assert (first.status, second.status, second.resumed_from_round) == ("interrupted", "optimal", round_)
    assert second.objective == pytest.approx(whole.objective)
    assert steps(first) + steps(second) <= steps(whole) + 6
