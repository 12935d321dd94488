"""Solves with a pricer, on the ranks that pytest runs on."""

import os
import signal
import threading
from dataclasses import replace

import numpy as np
import pytest

import ppd
from ppd.diagnostics.verify import verify
from ppd.formats.open import open_model
from ppd.formats.result_file import read_document
from tests.pricers import Pool, crew_pool, no_columns, penalties

pytestmark = pytest.mark.mpi

WAYS = [{}, {"start": "barrier"}, {"start": "cold"}, {"method": "sifting"}, {"basis": True}]


def assert_proved(result, optimum):
    assert result.status == "optimal" and result.rests_on == ["pricer"] and "pricer" in result.message
    assert result.objective == pytest.approx(optimum, rel=1e-6) == result.bound
    assert result.chosen.cost @ result.solution.values == pytest.approx(optimum, rel=1e-6)
    assert all(record.bound is None and record.gap is None for record in result.history)


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("first", [penalties(30), penalties(30, 1e11), no_columns(30)], ids=["fines", "huge", "empty"])
def test_it_reaches_the_whole_model_s_optimum(comm, first, way):
    pool = crew_pool(1)
    result = ppd.solve(first, ppd.Options(**way), comm=comm, pricer=pool)
    assert_proved(result, pool.optimum(1, 1))
    assert (pool.cost - result.y @ pool.matrix).min() > -1e-6
    assert pool.requests[-1].threshold < 0 and {request.ranks for request in pool.requests} == {comm.size}
    places = [int(name[1:]) for name in result.solution.names]
    assert pool.matrix[:, places] @ result.solution.values == pytest.approx(np.ones(30))


def test_one_path_takes_few_calls(comm):
    pool = crew_pool(2, rows=250, columns=10_000)
    result = ppd.solve(penalties(250), comm=comm, pricer=pool)
    assert_proved(result, ppd.solve(ppd.Model(pool.cost, pool.matrix, 1, 1), comm=comm).objective)
    assert len(pool.requests) < 40 and {record.phase for record in result.history} == {"barrier"}


def test_a_pricer_may_give_one_column_a_call(comm):
    pool = crew_pool(3, most=1)
    assert_proved(ppd.solve(penalties(30), comm=comm, pricer=pool), pool.optimum(1, 1))


@pytest.mark.parametrize("way", WAYS[::2])
@pytest.mark.parametrize("seed", range(3))
def test_it_maximises_over_scaled_rows_of_every_kind(comm, seed, way):
    rng = np.random.default_rng(seed)
    scales, unit = 10.0 ** rng.integers(-4, 7, 12), [1e-5, 1, 1e8][seed]
    matrix = rng.uniform(-0.3, 1, (12, 400)) * (rng.random((12, 400)) < 0.4)
    matrix[0] = 1
    activity, cost = matrix @ (rng.random(400) < 0.05), rng.uniform(-1, 3, 400)
    lower, upper = activity - np.resize([np.inf, 0, 1, 1], 12), activity + np.resize([1, 0, 1, np.inf], 12)
    pool = Pool(unit * cost, scales[:, None] * matrix)
    first = ppd.Model(pool.cost[:3], pool.matrix[:, :3], lower * scales, upper * scales, maximize=True, offset=unit)
    result = ppd.solve(first, ppd.Options(**way), comm=comm, pricer=pool)
    assert result.status == "optimal" and {request.cost_weight for request in pool.requests} <= {0, -1}
    assert result.objective == pytest.approx(unit * (1 + Pool(cost, matrix).optimum(lower, upper, -1)), 1e-6, 1e-7)


@pytest.mark.parametrize("way", WAYS[::2])
def test_infeasibility_rests_on_the_pricer(comm, way):
    pool = Pool(np.ones(3), np.array([[1.0, 1, 0], [1, 0, 1], [0, 1, 1]]))
    result = ppd.solve(no_columns(3, [1, 1, 3], [1, 1, 3]), ppd.Options(**way), comm=comm, pricer=pool)
    assert result.status == "infeasible" and result.rests_on == ["pricer"] and "pricer" in result.message
    assert (result.farkas_ray @ pool.matrix).max() < 1e-9 < result.farkas_ray @ [1, 1, 3]
    assert pool.requests[-1].cost_weight == 0


def test_a_generated_column_can_make_it_unbounded(comm):
    result = ppd.solve(ppd.Model([1], [[1]], 1), comm=comm, pricer=Pool(np.array([-1.0]), [[2.0]]))
    assert (result.status, result.rests_on) == ("unbounded", []) and "P0" in result.primal_ray.names


def test_a_bound_that_the_first_columns_imply_still_holds(comm):
    first = ppd.Model([-3], [[1]], row_upper=1, upper=1)
    assert_proved(ppd.solve(first, comm=comm, pricer=Pool(np.array([1.0]), [[-1.0]])), -3)


def test_repeats_are_dropped_and_names_kept_apart(comm):
    def pricer(request):
        return ppd.NewColumns([5, 5, 6, 4], [[1, 1, 1, 1], [1, 1, 1, 0]], ["a", "b", "c", "a"])

    result = ppd.solve(penalties(2), comm=comm, pricer=pricer)
    assert (result.columns, result.primal) == (4, {"a": 1})
    result = ppd.solve(penalties(2, column_names=["a", "z"]), comm=comm, pricer=pricer)
    assert (result.columns, result.primal) == (4, {"a~3": 1})


@pytest.mark.parametrize("name", ["grown.mps", "grown.ppd"])
def test_the_grown_model_verifies(comm, tmp_path, name):
    folder = comm.broadcast(tmp_path)
    with ppd.Solver(penalties(30), comm=comm) as solver:
        result = solver.solve(pricer=crew_pool(4, shared=True))
        solver.write(folder / name, result=folder / "result.json")
        assert solver.columns == result.columns > 30
    assert ppd.solve(folder / name, comm=comm).objective == pytest.approx(result.objective)
    claim = read_document(folder / "result.json")
    assert claim["rests_on"] == ["pricer"]
    assert all(check.holds for check in verify(open_model(folder / name, comm), claim, comm, 1e-6, 1e-7))


def test_a_solver_goes_on_after_edits(comm):
    pool, need = crew_pool(5), np.append(2.0, np.ones(29))
    with ppd.Solver(penalties(30), comm=comm) as solver:
        assert solver.solve().rests_on == []
        assert_proved(solver.solve(pricer=pool), pool.optimum(1, 1))
        solver.set_row_bounds([0], 2, 2)
        solver.add_columns([1e4], np.ones((30, 1)))
        assert_proved(solver.solve(pricer=pool), pool.optimum(need, need))
        assert solver.solve().objective == pytest.approx(pool.optimum(need, need))


@pytest.mark.parametrize("way", WAYS[::2])
@pytest.mark.parametrize("call", [1, 3, 6])
def test_ctrl_c_in_the_pricer_stops_it_without_a_bound(comm, call, way):
    pool = crew_pool(6, most=5)

    def pricer(request):
        assert threading.current_thread() is threading.main_thread()
        if len(pool.requests) == call - 1 and request.rank == request.ranks - 1:
            os.kill(os.getpid(), signal.SIGINT)
        return pool(request)

    with ppd.Solver(penalties(30), ppd.Options(**way), comm=comm) as solver:
        result = solver.solve(pricer=pricer)
        assert (result.status, len(pool.requests), result.columns) == ("interrupted", call, solver.columns)
        assert (result.bound, result.gap, result.y, result.rests_on) == (None, None, None, [])
        assert result.objective is not None or not way.get("start")


def test_limits_end_it(comm):
    pool = crew_pool(7, most=1)
    result = ppd.solve(penalties(30), ppd.Options(time_limit=0), comm=comm, pricer=pool)
    assert (result.status, result.bound, pool.requests) == ("time_limit", None, [])
    result = ppd.solve(penalties(30), ppd.Options(start="cold", round_limit=3), comm=comm, pricer=pool)
    assert (result.status, result.bound, result.rounds) == ("round_limit", None, 3) and result.objective < 3e5


@pytest.mark.parametrize(
    ("answer", "said"),
    [
        (lambda solver: 1 / 0, "raised ZeroDivisionError"),
        (lambda solver: solver.set_costs([0], 1), "while a solve with a pricer is running"),
        (lambda solver: ([1], np.ones((30, 1))), "must return a ppd.NewColumns or None, not a tuple"),
        (lambda solver: ppd.NewColumns([1], np.ones((29, 1))), "they have 29 rows"),
        (lambda solver: ppd.NewColumns([np.nan], np.ones((30, 1))), "cost has NaN"),
        (lambda solver: ppd.NewColumns([1], np.full((30, 1), np.inf)), "matrix has an entry"),
        (lambda solver: ppd.NewColumns([1, 2], np.ones((30, 1))), "cost has the shape"),
        (lambda solver: ppd.NewColumns([1], np.ones((30, 1)), ["a", "b"]), "2 names for 1"),
    ],
)
def test_a_failing_pricer_is_one_error_on_all_ranks(comm, answer, said):
    pool = crew_pool(8, columns=300)

    def pricer(request):
        return answer(solver) if len(pool.requests) == 6 and request.rank == request.ranks - 1 else pool(request)

    with ppd.Solver(penalties(30), comm=comm) as solver:
        with pytest.raises(ppd.PpdError, match=f"the pricer.*{said}") as caught:
            solver.solve(pricer=pricer)
        assert len(set(comm.allgather(str(caught.value)))) == 1
        assert_proved(solver.solve(pricer=pool), pool.optimum(1, 1))


@pytest.mark.parametrize("nothing", [None, ppd.NewColumns([], []), ppd.NewColumns([], np.zeros((2, 0)), [])])
def test_a_pricer_may_have_nothing(comm, nothing):
    assert_proved(ppd.solve(penalties(2), comm=comm, pricer=lambda request: nothing), 2e4)


def test_what_cannot_work_is_refused(comm):
    with pytest.raises(ppd.InputError, match="under mpirun"):
        ppd.solve(penalties(2), ranks=2, pricer=lambda request: None)
    with pytest.raises(ppd.InputError, match="must be a function"):
        ppd.solve(penalties(2), comm=comm, pricer="knapsack")


def test_an_integer_search_prices_over_the_open_rows(comm, tmp_path):
    """The relaxation takes halves of pairs round each triangle, and no plan can be made of pairs."""
    triangles = 40
    pairs_and_singles = np.hstack([1 - np.eye(3), np.eye(3)])
    matrix = np.kron(np.eye(triangles), pairs_and_singles)
    pool, folder = Pool(np.tile([2.0, 2, 2, 3, 3, 3], triangles), matrix), comm.broadcast(tmp_path)

    def pricer(request):
        return pool(replace(request, threshold=min(request.threshold, 0.0)))

    first = ppd.Model(np.full(3 * triangles, 2), matrix[:, pool.cost == 2], 1, 1)
    with ppd.Solver(first, ppd.Options(integer=True, time_limit=60), comm=comm) as solver:
        result = solver.solve(pricer=pricer, callback=lambda record: record.phase == "integer" and record.objective)
        solver.write(folder / "grown.mps", folder / "result.json")
        assert result.columns == solver.columns
    assert result.objective >= 5 * triangles and (result.row_activity == 1).all() and (result.x % 1 == 0).all()
    assert result.bound == result.lp_bound == pytest.approx(3 * triangles) and result.rests_on == ["pricer"]
    assert any(not request.open_rows.all() for request in pool.requests)
    source, claim = open_model(folder / "grown.mps", comm), read_document(folder / "result.json")
    assert source.header.integer_columns == result.columns
    assert all(check.holds for check in verify(source, claim, comm, 1e-6, 1e-7) if check.required)


def test_branch_and_bound_over_the_known_columns_proves_nothing(comm):
    first = ppd.Model([2, 2, 2], 1 - np.eye(3), 1, 1)
    result = ppd.solve(first, ppd.Options(integer=True, time_limit=0.5), comm=comm, pricer=lambda request: None)
    assert result.status in ("no_solution", "time_limit") and result.objective_step is None
    assert result.bound is None or result.bound == pytest.approx(3)
