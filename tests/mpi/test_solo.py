"""A small model is rank 0's alone, while the other ranks listen."""

import pytest

import ppd
from ppd.cluster import solo
from ppd.methods import shape
from tests.runs import partitioning_problem

pytestmark = pytest.mark.mpi

PROBLEM = partitioning_problem(0, 100)  # rows enough for the barrier, which has many records


@pytest.fixture
def placement():
    """On any number of ranks, as by default."""


@pytest.fixture
def solver():
    with ppd.Solver(PROBLEM.model()) as solver:
        yield solver


def holders(comm, solver):
    return comm.sum(int(solver._loaded.shard.slot_count > 0))


def test_every_rank_gets_the_answer_and_the_records_of_one_rank(comm, solver):
    from mpi4py import MPI

    seen = []
    PROBLEM.check(result := solver.solve(callback=seen.append))
    assert (holders(comm, solver), result.ranks) == (1, comm.size)
    assert seen == list(result.history) and len(seen) > 3
    assert result.primal == ppd.solve(PROBLEM.model(), comm=MPI.COMM_SELF).primal


def test_the_last_ranks_callback_stops_all_at_that_round(comm, solver):
    last = comm.rank == comm.size - 1
    result = solver.solve(callback=(lambda record: record.number == 2) if last else None)
    assert (result.status, len(result.history)) == ("interrupted", 2)
    PROBLEM.check(solver.solve())


def test_a_stop_on_the_last_rank_is_heard_without_callbacks(comm, solver, monkeypatch):
    solve = solver._loaded.solve
    with monkeypatch.context() as patch:
        patch.setattr(solo, "_LISTEN_SECONDS", 0)
        if comm.rank == comm.size - 1:
            patch.setattr(solver._loaded, "solve", lambda *a, **k: (solver.interrupt(), solve(*a, **k))[1])
        assert solver.solve().status == "interrupted"
    PROBLEM.check(solver.solve())


def test_a_time_limit_ends_all(solver):
    assert solver.solve(ppd.Options(time_limit=0)).status == "time_limit"


@pytest.mark.parametrize("failing", [0, -1])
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
        assert holders(comm, solver) == comm.size
        PROBLEM.check(solver.solve())
