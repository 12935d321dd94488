"""The distributed algorithms, on however many ranks pytest runs on."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from scipy import optimize, sparse

import ppd
from ppd.methods.primal_dual.assign import assign
from ppd.methods.primal_dual.combine import combine
from ppd.methods.state import SolveState
from ppd.methods.stated import stated_columns
from ppd.numerics.restricted_master import RestrictedMaster
from tests.random_models import covering_problem, general_problem
from tests.runs import partitioning_problem, run_of

pytestmark = pytest.mark.mpi

SETTINGS = {
    "auto": {},
    "barrier": {"start": "barrier"},
    "cold": {"start": "cold", "subproblem_size": 40},
    "perturbed": {"start": "cold", "subproblem_size": 40, "perturb": True},
    "paper": {"start": "cold", "subproblem_size": 40, "own_dual_columns": False},
    "single": {"start": "cold", "subproblem_size": 40, "single_subproblem": True},
    "sifting-hybrid": {"method": "sifting", "start": "cold", "subproblem_size": 40},
    "sifting-barrier": {"method": "sifting", "start": "cold", "subproblem_size": 40, "sifting_subproblem": "barrier"},
    "sifting-simplex": {
        "method": "sifting",
        "start": "cold",
        "subproblem_size": 40,
        "sifting_subproblem": "simplex",
        "sifting_pricing": "reduced-cost",
    },
}


@pytest.mark.parametrize("name", SETTINGS)
def test_random_models_agree_with_highs(name):
    problems = [general_problem(seed, 10, 200) for seed in range(2)]
    problems += [general_problem(2, status="infeasible"), general_problem(3, status="unbounded")]
    for problem in (*problems, covering_problem(0, 15, 1500), partitioning_problem(0, 20, 1500)):
        problem.check(ppd.solve(problem.model(), ppd.Options(**SETTINGS[name])))


@pytest.mark.parametrize("name", SETTINGS)
def test_more_ranks_than_columns(name):
    options = ppd.Options(**SETTINGS[name])
    assert ppd.solve(ppd.Model([3.0], [[2.0]], 4), options).objective == pytest.approx(6)
    assert ppd.solve(ppd.Model([], np.empty((1, 0)), 0, 1, offset=7), options).objective == 7
    assert ppd.solve(ppd.Model([], np.empty((1, 0)), 1, 1), options).status == "infeasible"
    assert ppd.solve(ppd.Model([-1.0], np.empty((0, 1)), upper=2), options).objective == -2
    assert ppd.solve(ppd.Model([-1.0], np.empty((0, 1))), options).status == "unbounded"


def test_no_rank_holds_all_columns_and_each_is_held_once(comm):
    run = run_of(covering_problem(0, 10, 3000).model(), comm)
    shares = comm.allgather(np.concatenate([block.ids for block in run.form.stated.blocks()]))
    assert sorted(np.concatenate(shares)) == list(range(3000))
    assert max(map(len, shares)) < 1.15 * 3000 / comm.size


@pytest.mark.parametrize("boxed", [False, True])
def test_sprint_solves_the_alpha_lp_as_if_whole(comm, boxed):
    problem, rng = covering_problem(1, 12, 3000), np.random.default_rng(0)
    upper = np.where(boxed & (rng.random(3000) < 0.9), 0.02, np.inf)
    run = run_of(replace(problem, upper=upper).model(), comm)
    pi, rhos = run.pricing.feasible(np.full(12, 0.2)), list(rng.uniform(0.1, 3, (4, 12)))
    blend = combine(run, run.rows, pi, rhos)

    # Maximise over alpha and w >= 0, where w_j is how far boxed column j's reduced cost is negative.
    steps, box = np.array(rhos) - pi.y, np.flatnonzero(upper < np.inf)
    matrix = sparse.hstack(
        [sparse.csc_array(problem.matrix.T @ steps.T), -sparse.eye_array(3000, format="csc")[:, box]]
    )
    matrix = sparse.vstack([matrix, sparse.csr_array([np.r_[np.ones(4), np.zeros(len(box))]])])
    limits = np.r_[problem.cost - problem.matrix.T @ pi.y, 1]
    whole = optimize.linprog(np.r_[-steps.sum(axis=1), upper[box]], matrix, limits)
    assert 0 < blend.alpha.sum() <= 1
    assert blend.dual.bound(run.rows) == pytest.approx(pi.y.sum() - whole.fun, rel=1e-7)


def spread_costs(comm, cost):
    """One row, so that the reduced costs under the dual 0 are the costs."""
    return run_of(ppd.Model(cost, np.ones((1, len(cost))), 1), comm)


def test_sampled_thresholds_land_near_their_counts(comm):
    cost = np.random.default_rng(0).gamma(3, size=200_000)
    run, counts = spread_costs(comm, cost), [4000, 30_000]
    shares = [[np.sum(cost <= t) for t in run.pricing.thresholds(np.zeros(1), counts, run.rng)] for _ in range(20)]
    shares = np.array(shares) / counts
    assert np.abs(shares.mean(axis=0) - 1).max() < 0.06
    assert np.abs(shares - 1).max() < 0.25


@pytest.mark.parametrize("zeros", [0, 900, 1500, 50_000], ids=["case-1", "few-zeros", "case-3", "all-zeros"])
def test_assignments_have_the_expected_size_and_favour_cheap_columns(comm, zeros):
    cost = np.random.default_rng(0).gamma(3, size=100_000)
    cost[:zeros] = 0
    run = spread_costs(comm, cost)
    columns = assign(run, np.zeros(1), 3000, comm.size)
    assert len(columns) == pytest.approx(3000, rel=0.08)
    assert len(set(columns.ids)) == len(columns)
    assert np.median(columns.cost) <= np.sort(cost)[3000]
    everyones = [set(stated_columns(run.form, ids).ids) for ids in comm.allgather(columns.ids)]
    if zeros < 1000:
        assert set(np.argsort(cost)[:950]) <= set.intersection(*everyones)
    assert len(set(map(frozenset, everyones))) == comm.size


@pytest.mark.parametrize("name", ["cold", "perturbed", "barrier", "sifting-simplex"])
def test_every_dual_kept_is_feasible_and_the_bound_never_falls(name, monkeypatch):
    problem, duals, offer = partitioning_problem(1, 60, 3000), [], SolveState.offer_dual
    monkeypatch.setattr(SolveState, "offer_dual", lambda run, dual: (duals.append(dual), offer(run, dual)))
    result = ppd.solve(problem.model(), ppd.Options(**SETTINGS[name]))
    duals = [dual.y for dual in duals if dual]
    assert len(duals) >= (1 if name == "barrier" else 2)  # its dual may be feasible only at the end
    assert min((problem.cost - problem.matrix.T @ y).min() for y in duals) > -2e-7
    bounds = [record.bound for record in result.history]
    assert all(earlier <= later for earlier, later in pairwise(bounds))
    assert bounds[-1] <= result.objective + 1e-6


@pytest.mark.parametrize("name", ["cold", "barrier"])
def test_the_same_seed_gives_the_same_answer(name):
    model = partitioning_problem(2, 30, 3000).model()
    first, second = (ppd.solve(model, ppd.Options(seed=5, **SETTINGS[name])) for _ in range(2))
    assert (first.primal, first.duals, first.rounds) == (second.primal, second.duals, second.rounds)


def test_a_round_limit_leaves_a_feasible_point_and_a_valid_bound():
    problem = covering_problem(0)
    stopped = ppd.solve(problem.model(), ppd.Options(start="cold", subproblem_size=60, round_limit=2))
    assert (stopped.status, stopped.rounds) == ("round_limit", 2)
    assert 0 < stopped.bound < ppd.solve(problem.model()).objective < stopped.objective
    assert (problem.matrix @ stopped.x).min() > 1 - 1e-9


@pytest.mark.parametrize("name", ["barrier", "cold"])
def test_an_uncovered_row_is_named(name):
    model = ppd.Model([1, 1], [[1, 0], [0, 0], [0, 1]], 1, 1, row_names=["AB1", "AB2", "AB3"])
    result = ppd.solve(model, ppd.Options(**SETTINGS[name]))
    assert (result.status, result.farkas_ray.tolist()) == ("infeasible", [0, 1, 0])
    assert "row AB2;" in result.message


def test_cheap_artificials_are_never_taken_for_an_optimum():
    """Each row needs ten times the last, so the dual of the first dwarfs any multiple of the costs tried."""
    matrix = np.eye(7) - 10 * np.eye(7, k=-1)
    result = ppd.solve(ppd.Model(np.ones(7), matrix, np.eye(7)[0]), ppd.Options(start="cold"))
    assert (result.status, result.objective) == ("optimal", pytest.approx(1_111_111))


def test_a_lying_subsolver_is_not_believed(monkeypatch):
    real = RestrictedMaster._solution

    def halved(self):
        solution = real(self)
        return replace(solution, x=solution.x / 2)

    monkeypatch.setattr(RestrictedMaster, "_solution", halved)
    result = ppd.solve(ppd.Model([1, 2], [[1, 1]], 1, 1), ppd.Options(start="cold"))
    assert (result.status, result.objective) == ("numerical_error", None)


def test_an_exception_on_one_rank_ends_the_solve_on_all(comm, monkeypatch):
    if comm.rank == comm.size - 1:
        monkeypatch.setattr(RestrictedMaster, "vertex", lambda *_: 1 / 0)
    with pytest.raises((ZeroDivisionError, ppd.PpdError), match="division by zero"):
        ppd.solve(covering_problem(0).model(), ppd.Options(start="cold"))
    assert comm.sum(1) == comm.size
