"""The ranks' shared products and factors, against NumPy, on however many ranks pytest runs on."""

import numpy as np
import pytest
from scipy import sparse

import ppd
from ppd.numerics.normal.parallel import planner
from ppd.numerics.normal.parallel.direct import Direct, best_order
from ppd.numerics.normal.parallel.iterative import IterativeEquations
from ppd.numerics.normal.parallel.reduced import Elimination, Reduced
from ppd.numerics.normal.parallel.team import Team
from ppd.numerics.normal.parallel.tiling import Tiling
from ppd.numerics.normal.system import Abandoned, System
from tests.runs import columns_of

pytestmark = pytest.mark.mpi


def sample(rows, reach, unit, heavy=1e6):
    """Columns of five rows within `reach` of each other, in shuffled rows; 0.8 a row are heavy."""
    rng, count = np.random.default_rng(rows), 5 * rows
    picks = (rng.integers(rows - reach + 1, size=(count, 1)) + rng.integers(reach, size=(count, 5))).ravel()
    entries = np.ones(len(picks)), (rng.permutation(rows)[picks], np.repeat(np.arange(count), 5))
    matrix = sparse.csc_array(entries, (rows, count))
    matrix.data = np.ones(matrix.nnz) if unit else rng.uniform(0.5, 2, matrix.nnz) * rng.choice([-1, 1], matrix.nnz)
    theta = rng.uniform(0.5, 2, count) * np.where(np.arange(count) < 0.8 * rows, heavy, 1)
    delta = rng.uniform(0.5, 2, rows)
    full = (matrix * theta @ matrix.T).toarray() + np.diag(delta)
    return System(columns_of(matrix), theta, delta, 1e-6), full, rng.normal(size=rows)


def led(comm, work, cancelled=lambda: False):
    team = Team(comm, cancelled)
    return comm.broadcast(team.lead(lambda: work(team)))


@pytest.mark.parametrize(("dtype", "error"), [(np.float32, 1e-4), (np.float64, 1e-11)])
@pytest.mark.parametrize(
    ("rows", "reach", "unit"), [(90, 90, True), (700, 700, False), (1500, 60, True), (1300, 150, False)]
)
def test_a_direct_factor_solves_as_numpy_does(comm, rows, reach, unit, dtype, error):
    system, full, right = sample(rows, reach, unit, heavy=1)
    order, tiling = best_order(system.columns, rows)
    assert (tiling.flops < Tiling.dense(rows).flops / 2) == (reach < rows)

    def work(team):
        direct = Direct(system, tiling, order, full.diagonal() ** -0.5)
        return team.factor(direct, np.dtype(dtype), 0.0) and direct.apply(right, team.solve_core)

    np.testing.assert_allclose(led(comm, work), np.linalg.solve(full, right), atol=error)


@pytest.mark.parametrize("unit", [True, False])
def test_a_reduced_factor_has_far_fewer_rows_and_nearly_solves(comm, unit, monkeypatch):
    monkeypatch.setattr("ppd.numerics.normal.parallel.reduced._LATE_KEPT_PER_ROW", 5)
    system, full, right = sample(900, 900, unit, heavy=1e8)

    def work(team):
        sizes = np.random.default_rng(0).uniform(1, 2, 900)
        elimination = Elimination.of(system.columns.take(np.arange(720)), sizes, 1, lambda: None)
        reduced = Reduced(system, system.theta, elimination, elimination.ids)
        assert team.factor(reduced.core, np.dtype(np.float64), 0.0)
        return len(elimination.core_rows), reduced.apply(right, team.solve_core)

    core, solution = led(comm, work)
    miss, exact = solution - np.linalg.solve(full, right), np.linalg.solve(full, right)
    assert core < 600
    assert miss @ full @ miss < 1e-6 * (exact @ full @ exact)


@pytest.mark.parametrize(("heavy", "route"), [(1, "none"), (1e7, "direct"), (1e7, "reduced")])
def test_solves_meet_their_error_and_factorize_only_when_it_pays(comm, heavy, route, monkeypatch):
    system, full, right = sample(1000, 1000, False, heavy)
    if route != "none":
        monkeypatch.setattr(planner, "reduced_seconds" if route == "direct" else "direct_seconds", lambda *_: np.inf)

    def work(team):
        equations = IterativeEquations(team, 1000)
        equations.load(system)
        return equations.solve(right, 1e-10), team.has_factor

    solution, factorized = led(comm, work)
    miss = solution - np.linalg.solve(full, right)
    assert miss @ full @ miss < 1e-9
    assert factorized == (route != "none")


def test_a_matrix_without_a_factor_is_reported(comm):
    system, _, _ = sample(500, 500, True)
    system = System(system.columns, -system.theta, system.delta, 1.0)
    direct = Direct(system, Tiling.dense(500), np.arange(500), np.ones(500))
    assert led(comm, lambda team: team.factor(direct, np.dtype(np.float64), 1e-14)) is False


@pytest.mark.parametrize("calls", [0, 2, 5, 9])
def test_a_stop_on_the_last_rank_abandons_the_work_on_all(comm, calls):
    system, full, right = sample(1500, 1500, True)
    direct = Direct(system, Tiling.dense(1500), np.arange(1500), full.diagonal() ** -0.5)
    for task in ("factor", "gradients"):
        heard = iter(range(calls))

        def work(team, task=task):
            team.load(system)
            with pytest.raises(Abandoned):
                if task == "factor":
                    team.factor(direct, np.dtype(np.float32), 1e-6)
                else:
                    team.gradients(right, full.diagonal(), 0.0, 1000)
            return "abandoned"

        assert (
            led(comm, work, lambda heard=heard: comm.rank == comm.size - 1 and next(heard, None) is None) == "abandoned"
        )


def test_a_factor_that_does_not_fit_is_refused_on_all_ranks(comm, monkeypatch):
    system, _, _ = sample(500, 500, True)
    direct = Direct(system, Tiling.dense(500), np.arange(500), np.ones(500))
    if comm.rank == comm.size - 1:
        monkeypatch.setattr("ppd.core.system.memory._machine_free", lambda: 1000)
    with pytest.raises(ppd.PpdError, match="the barrier's factor needs"):
        led(comm, lambda team: team.factor(direct, np.dtype(np.float64), 1e-14))
    assert comm.sum(1) == comm.size
