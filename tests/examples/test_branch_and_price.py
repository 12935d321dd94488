"""The two examples against compact models that HiGHS solves."""

import assignment
import bin_packing
import numpy as np
import pytest
from scipy import optimize

import ppd
from tests.support import ROOT, run_python

EXACT = ppd.Options(integer=True, integer_gap=0, time_limit=60)


def assignment_optimum(costs, weights, capacities):
    agents, jobs = costs.shape
    once = optimize.LinearConstraint(np.tile(np.eye(jobs), agents), 1, 1)
    loads = optimize.LinearConstraint(np.kron(np.eye(agents), np.ones(jobs)) * weights.ravel(), ub=capacities)
    return optimize.milp(costs.ravel(), constraints=[once, loads], integrality=1, options={"mip_rel_gap": 0}).fun


@pytest.mark.parametrize("seed", range(8))
def test_assignment_is_proved_or_found_infeasible(seed):
    rng = np.random.default_rng(seed)
    weights = rng.integers(1, 40, (4, 18))
    problem = 50 - weights + rng.integers(-8, 9, weights.shape), weights, weights.sum(axis=1) // (5 + seed)
    result, optimum = assignment.solve(*problem, EXACT), assignment_optimum(*problem)
    assert (result.status, result.objective) == (
        ("infeasible", None) if optimum is None else ("optimal", round(optimum))
    )


@pytest.mark.parametrize("seed", range(4))
def test_the_knapsack_keeps_to_decisions_and_finds_the_best_bin(seed):
    rng = np.random.default_rng(seed)
    widths, duals, pairs = rng.integers(10, 50, 12), rng.normal(0.4, 0.3, 12), rng.permutation(12).reshape(6, 2)
    together, apart, is_open = pairs[:2], np.vstack([pairs[2:], pairs[:2].T[:1]]), np.arange(12) != pairs[5, 0]
    sets = (np.arange(4096)[:, None] >> np.arange(12)) & 1
    fits = (sets @ widths <= 100) & (sets[:, together[:, 0]] == sets[:, together[:, 1]]).all(axis=1)
    fits &= ~sets[:, apart].all(axis=2).any(axis=1) & ~sets[:, ~is_open].any(axis=1)
    fields = {"cost_weight": 1.0, "threshold": np.inf, "count": 5, "rank": 0, "ranks": 1, "open_rows": is_open}
    bins = bin_packing.pricer_for(widths, 100)(
        ppd.PricingRequest(duals=duals, together=together, apart=apart, **fields)
    )
    assert fits[2 ** np.arange(12) @ bins.matrix].all() and bins.matrix.sum(axis=1).max() == 1
    assert duals @ bins.matrix[:, 0] == pytest.approx((sets @ duals)[fits].max())


def test_bin_packing_finds_hidden_triplets():
    rng = np.random.default_rng(0)
    first, second = rng.integers(380, 491, 20), rng.integers(250, 256, 20)
    widths = rng.permutation(np.concatenate([first, second, 1000 - first - second]))
    result = bin_packing.solve(widths, 1000, EXACT)
    assert (result.status, result.objective) == ("optimal", 20)
    assert (np.add.reduceat(widths[result.chosen.rows], result.chosen.starts[:-1]) == 1000).all()


@pytest.mark.parametrize("name", ["assignment", "bin_packing"])
def test_each_runs_as_its_docstring_says(name):
    done = run_python("-m", "mpi4py", ROOT / "examples" / f"{name}.py", ranks=2)
    assert done.returncode == 0 and "Status      optimal" in done.stdout, done.stderr
