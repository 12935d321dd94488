"""The ranks' shared products and factors, against NumPy, on however many ranks pytest runs on."""

import numpy as np
import pytest
from scipy import sparse

import ppd
from ppd.cluster.link import ONE_HOST, Link
from ppd.cluster.team import Abandoned, Team
from ppd.numerics import sparse_lu
from ppd.numerics.crossover.basis import Basis
from ppd.numerics.normal.parallel import panels, planner
from ppd.numerics.normal.parallel.direct import Direct, best_order
from ppd.numerics.normal.parallel.iterative import IterativeEquations
from ppd.numerics.normal.parallel.panels import Panels
from ppd.numerics.normal.parallel.products import Products
from ppd.numerics.normal.parallel.reduced import Elimination, Reduced
from ppd.numerics.normal.parallel.tiling import Tiling
from ppd.numerics.normal.system import System
from tests.runs import columns_of, dense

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


DOUBLE = np.dtype(np.float64)


@pytest.fixture
def team(comm, monkeypatch):
    """Its messages count as free, so it shares everything."""
    monkeypatch.setattr(Link, "seconds", lambda *_: 0.0)
    return Team(comm)


def is_the_same_on_all(comm, array):
    return len(set(comm.allgather(array.tobytes()))) == 1


@pytest.mark.parametrize("block", [1, 3, 100])
@pytest.mark.parametrize(("dtype", "error"), [(np.float32, 1e-4), (np.float64, 1e-11)])
@pytest.mark.parametrize(
    ("rows", "reach", "unit"), [(90, 90, True), (700, 700, False), (1500, 60, True), (1300, 150, False)]
)
def test_a_direct_factor_solves_as_numpy_does(comm, team, rows, reach, unit, dtype, error, block, monkeypatch):
    monkeypatch.setattr(panels, "block_size", lambda *_: block)
    system, full, right = sample(rows, reach, unit, heavy=1)
    order, tiling = best_order(system.columns, rows)
    assert (tiling.flops < Tiling.dense(rows).flops / 2) == (reach < rows)
    direct = Direct(system, tiling, order, (system.columns.magnitudes.times(system.theta, rows) + system.delta) ** -0.5)
    core, messages = Panels().factorized(direct, np.dtype(dtype), 0.0, team), comm.traffic.messages
    solution = direct.apply(right, core.solve)
    assert comm.traffic.messages - messages == (2 * ((len(tiling) - 1) // block) if comm.size > 1 else 0)
    np.testing.assert_allclose(solution, np.linalg.solve(full, right), atol=error)
    assert is_the_same_on_all(comm, solution)


@pytest.mark.parametrize("unit", [True, False])
def test_a_reduced_factor_has_far_fewer_rows_and_nearly_solves(team, unit, monkeypatch):
    monkeypatch.setattr("ppd.numerics.normal.parallel.reduced._LATE_KEPT_PER_ROW", 5)
    system, full, right = sample(900, 900, unit, heavy=1e8)
    sizes = np.random.default_rng(0).uniform(1, 2, 900)
    elimination = Elimination.of(system.columns.take(np.arange(720)), sizes, team)
    tiling = Tiling.dense(len(elimination.core_rows), team.size)
    reduced = Reduced(system, system.theta, elimination, elimination.ids, tiling, team)
    solution = reduced.apply(right, Panels().factorized(reduced.core, DOUBLE, 0.0, team).solve)
    miss, exact = solution - np.linalg.solve(full, right), np.linalg.solve(full, right)
    assert len(elimination.core_rows) < 600
    assert miss @ full @ miss < 1e-6 * (exact @ full @ exact)


@pytest.mark.parametrize("seed", range(4))
def test_the_lu_finds_the_rank_and_solves_within_it(comm, team, seed):
    rng = np.random.default_rng(seed)
    rows = 300 + 200 * seed
    matrix = sparse.random_array((rows, rows - 60), density=9 / rows, rng=rng).toarray()
    matrix = (matrix > 0) * 1.0 if seed % 2 else matrix
    matrix = np.hstack([matrix, matrix[:, :30] + matrix[:, 30:60]])[:, rng.permutation(rows - 30)]
    scaled, _ = sparse_lu.scaled(columns_of(matrix), np.ones(rows))
    basis, matrix = Basis(scaled, rows, rows - 50, team), dense(scaled, rows)
    assert len(basis.columns) == np.linalg.matrix_rank(matrix) and is_the_same_on_all(comm, basis.columns)
    assert team.choices["sparse LU"] == team.choices["dense LU"] == (comm.size > 1)
    square = np.eye(rows)
    square[:, basis.rows] = matrix[:, basis.columns]
    for vectors in (rng.normal(size=(1, rows)), rng.normal(size=(5, rows))):
        np.testing.assert_allclose(basis.solve(vectors) @ square.T, vectors, atol=1e-6)
        np.testing.assert_allclose(basis.solve_transposed(vectors) @ square, vectors, atol=1e-6)


@pytest.mark.parametrize(("heavy", "route"), [(1, "none"), (1e7, "direct"), (1e7, "reduced")])
def test_solves_meet_their_error_and_factorize_only_when_it_pays(team, heavy, route, monkeypatch):
    system, full, right = sample(1000, 1000, False, heavy)
    if route != "none":
        monkeypatch.setattr(planner, "reduced_seconds" if route == "direct" else "direct_seconds", lambda *_: np.inf)
    equations = IterativeEquations(team, 1000)
    equations.load(system)
    miss = equations.solve(right, 1e-10) - np.linalg.solve(full, right)
    assert miss @ full @ miss < 1e-9
    assert ("factors" in team.choices) == (route != "none")


def test_a_slower_link_gets_fewer_messages_and_the_same_answer(comm, monkeypatch):
    system, _, right = sample(2500, 2500, True, 1e7)
    messages, solutions, shared = [], [], []
    for link in (ONE_HOST, Link(3e-4, 1e10), Link(2e-2, 1e7)):
        monkeypatch.setattr(comm, "link", link)
        team, before = Team(comm), comm.traffic.messages
        equations = IterativeEquations(team, 2500)
        equations.load(system)
        solutions.append(equations.solve(right, 1e-10))
        messages.append(comm.traffic.messages - before)
        shared.append((team.choices["factors"], team.choices["sparse LU"]))
    np.testing.assert_allclose(solutions[1:], [solutions[0]] * 2, atol=1e-4)
    if comm.size == 2:
        assert shared[1:] == [(True, False), (False, False)]
        assert messages[0] > messages[1] > messages[2]


def test_a_matrix_without_a_factor_is_reported(team):
    system, _, _ = sample(500, 500, True)
    system = System(system.columns, -system.theta, system.delta, 1.0)
    direct = Direct(system, Tiling.dense(500), np.arange(500), np.ones(500))
    assert Panels().factorized(direct, DOUBLE, 1e-14, team) is None


@pytest.mark.parametrize("is_shared", [True, False])
@pytest.mark.parametrize("calls", [0, 2, 5, 9])
def test_a_stop_on_the_last_rank_abandons_the_work_on_all(comm, calls, is_shared, monkeypatch):
    monkeypatch.setattr("ppd.cluster.team._TICK_SECONDS", 0)
    monkeypatch.setattr(Link, "seconds", lambda *_: 0.0 if is_shared else np.inf)
    system, _, right = sample(1500, 1500, True)
    direct = Direct(system, Tiling.dense(1500), np.arange(1500), np.ones(1500))
    for task in ("factor", "gradients"):
        heard = iter(range(calls))
        team = Team(comm, lambda heard=heard: comm.rank == comm.size - 1 and next(heard, None) is None)
        team = team.sharing(task, 1.0, 1)
        with pytest.raises(Abandoned):
            if task == "factor":
                Panels().factorized(direct, DOUBLE, 1e-6, team)
            with team.exchanging():
                Products(system, team).gradients(right, system.delta, 0.0, 1000 * (task != "factor"))
    assert comm.sum(1) == comm.size


def test_a_factor_that_does_not_fit_is_refused_on_all_ranks(comm, team, monkeypatch):
    system, _, _ = sample(500, 500, True)
    direct = Direct(system, Tiling.dense(500), np.arange(500), np.ones(500))
    if comm.rank == comm.size - 1:
        monkeypatch.setattr("ppd.core.system.memory._machine_free", lambda: 1000)
    with pytest.raises(ppd.PpdError, match="the barrier's factor needs"), comm.together():
        Panels().factorized(direct, DOUBLE, 1e-14, team)
    assert comm.sum(1) == comm.size
