"""Some ranks hold a model and solve it, while the other ranks listen."""

import pytest

import ppd
from ppd.cluster import communicator, idle
from ppd.methods import shape
from tests.runs import partitioning_problem

pytestmark = pytest.mark.mpi

PROBLEM = partitioning_problem(0, 100)  # rows enough for the barrier, which has many records


@pytest.fixture
def placement():
    """On any number of ranks, as by default."""


@pytest.fixture(params=[1, 2])
def working(request, comm, monkeypatch):
    """A small model is rank 0's. A large one goes to a rank for each core, of which there are two here."""
    if request.param == 2:
        monkeypatch.setattr(shape.Shape, "stays_on_root", lambda *_: False)
        monkeypatch.setattr(communicator, "one_for_each_core", lambda places: [*{0, len(places) - 1}])
    return min(request.param, comm.size)


@pytest.fixture
def solver(working):
    with ppd.Solver(PROBLEM.model()) as solver:
        yield solver


def holders(comm, solver):
    return comm.sum(int(solver._loaded.shard.slot_count > 0))


def test_every_rank_gets_the_answer_and_the_records(comm, solver, working):
    seen = []
    PROBLEM.check(result := solver.solve(callback=seen.append))
    assert (holders(comm, solver), result.ranks) == (working, comm.size)
    assert seen == list(result.history) and len(seen) > 3
    assert comm.allgather(result.primal) == [result.primal] * comm.size


@pytest.mark.parametrize("asking", [0, 1, 2])
def test_any_ranks_callback_stops_all_at_that_round(comm, solver, asking):
    is_asking = comm.rank == asking % comm.size
    result = solver.solve(callback=(lambda record: record.number == 2) if is_asking else None)
    assert (result.status, len(result.history)) == ("interrupted", 2)
    PROBLEM.check(solver.solve())


def test_a_stop_on_the_last_rank_is_heard_without_callbacks(comm, solver, monkeypatch):
    solve = solver._loaded.solve
    with monkeypatch.context() as patch:
        patch.setattr(idle, "_LISTEN_SECONDS", 0)
        if comm.rank == comm.size - 1:
            patch.setattr(solver._loaded, "solve", lambda *a, **k: (solver.interrupt(), solve(*a, **k))[1])
        assert solver.solve().status == "interrupted"
    PROBLEM.check(solver.solve())


def test_a_time_limit_ends_all(solver):
    assert solver.solve(ppd.Options(time_limit=0)).status == "time_limit"


@pytest.mark.parametrize("failing", [0, 1, 2])
def test_an_error_in_a_callback_is_raised_on_all(comm, solver, failing):
    with pytest.raises((ZeroDivisionError, ppd.PpdError), match="division by zero"):
        solver.solve(callback=lambda _: 0 / (comm.rank - failing % comm.size))
    PROBLEM.check(solver.solve())


def test_asking_for_a_start_spreads_the_model(comm, solver):
    PROBLEM.check(solver.solve())
    PROBLEM.check(solver.solve(ppd.Options(start="cold")))
    assert holders(comm, solver) == comm.size


def test_a_model_that_grows_large_is_spread(comm, monkeypatch):
    monkeypatch.setattr(shape, "MOST_SMALL_NONZEROS", PROBLEM.matrix.nnz - 1)
    more = PROBLEM.share(slice(5000, None))
    with ppd.Solver(PROBLEM.share(slice(5000)).model()) as solver:
        solver.solve()
        assert holders(comm, solver) == 1
        solver.add_columns(more.cost, more.matrix, upper=1)
        assert holders(comm, solver) == comm.cores
        PROBLEM.check(solver.solve())
