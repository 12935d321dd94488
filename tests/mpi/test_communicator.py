import numpy as np
import pytest

from ppd.cluster import communicator
from ppd.cluster.communicator import Communicator
from ppd.core.errors import InputError, PpdError

pytestmark = pytest.mark.mpi


@pytest.fixture
def world():
    from mpi4py import MPI

    return MPI.COMM_WORLD


@pytest.fixture
def comm(world):
    comm = Communicator.connect(world)
    yield comm
    assert comm.allgather(comm.rank) == list(range(comm.size)), "the ranks must stay usable"
    comm.close()


@pytest.fixture
def several(comm):
    if comm.size == 1:
        pytest.skip("needs several ranks")
    return comm


def noise(length, *seed):
    return np.random.default_rng(seed).bytes(length)


def test_the_launchers_ranks_are_found(world):
    comm = Communicator.connect()
    assert (comm.rank, comm.size, comm.node_ranks) == (world.rank, world.size, world.size)
    comm.close()


def test_messages_of_every_length_around_the_envelope_arrive(comm):
    for length in range(460, 520):
        assert comm.allgather(noise(length + comm.rank, comm.rank)) == [noise(length + r, r) for r in range(comm.size)]


@pytest.mark.parametrize("chunk", [97, 1000, 1 << 30])
def test_long_messages_arrive_whole_in_any_number_of_pieces(comm, monkeypatch, chunk):
    monkeypatch.setattr(communicator, "CHUNK_BYTES", chunk)
    ranks = range(comm.size)
    assert comm.allgather(noise(7000 * comm.rank, comm.rank)) == [noise(7000 * r, r) for r in ranks]
    for root in ranks:
        assert comm.broadcast(noise(10_000, comm.rank), root) == noise(10_000, root)
    incoming = comm.exchange([noise(3000 * (r + comm.rank), comm.rank, r) for r in ranks])
    assert incoming == [noise(3000 * (r + comm.rank), r, comm.rank) for r in ranks]


def test_no_buffer_given_to_mpi_is_longer_than_a_chunk(several, monkeypatch):
    monkeypatch.setattr(communicator, "CHUNK_BYTES", 1000)
    mpi, lengths = several.mpi, []

    class Measuring:
        def __getattr__(self, name):
            def call(buffer, *rest):
                lengths.append(buffer.nbytes)
                return getattr(mpi, name)(buffer, *rest)

            return call

    with monkeypatch.context() as measured:
        measured.setattr(several, "mpi", Measuring())
        several.allgather(bytes(5000))
        several.exchange([bytes(5000)] * several.size)
    assert max(lengths) == 1000


def test_arrays_that_arrive_can_be_changed(comm):
    assert all(array.flags.writeable for array in comm.allgather(np.zeros(1000)) + comm.allgather(np.zeros(1)))


def test_gather_leaves_out_none_and_reaches_only_the_root(comm):
    gathered = comm.gather(None if comm.rank == 1 else comm.rank)
    assert gathered == ([r for r in range(comm.size) if r != 1] if comm.is_root else [])


def test_sums_are_added_in_rank_order(comm):
    terms = np.resize([1e16, 1.0, -1e16], comm.size)
    assert comm.sum(np.full(2, terms[comm.rank])).tolist() == [terms.cumsum()[-1]] * 2


def test_one_rank_is_enough_for_any(comm):
    assert comm.any(comm.rank == comm.size - 1)
    assert not comm.any(False)


def test_only_the_root_computes(comm):
    computed = []
    assert comm.on_root(lambda: computed.append(1) or "outcome") == "outcome"
    assert bool(computed) == comm.is_root


@pytest.mark.parametrize(
    "meanwhile",
    [
        pytest.param(lambda comm: None, id="nothing"),
        pytest.param(lambda comm: comm.allgather(bytes(5000)), id="allgather"),
        pytest.param(lambda comm: comm.broadcast(bytes(5000)), id="broadcast"),
        pytest.param(lambda comm: comm.exchange([bytes(5000)] * comm.size), id="exchange"),
    ],
)
@pytest.mark.parametrize("cause", ["short", "long " * 1000], ids=["short", "long"])
def test_an_error_on_one_rank_is_raised_on_all(comm, meanwhile, cause):
    with pytest.raises(InputError) as raised, comm.together():
        if comm.rank == comm.size - 1:
            raise InputError(cause, "model.mps", 7)
        meanwhile(comm)
    assert (raised.value.cause, raised.value.path, raised.value.line) == (cause, "model.mps", 7)


def test_an_unexpected_error_names_its_rank_to_the_others(several):
    with pytest.raises((ZeroDivisionError, PpdError)) as raised, several.together():
        several.sum(1 / (several.rank - 1))
    if several.rank == 1:
        assert raised.type is ZeroDivisionError
    else:
        assert str(raised.value) == "rank 1 failed: ZeroDivisionError: division by zero"


def test_of_several_errors_the_lowest_ranks_is_raised(comm):
    with pytest.raises(InputError, match="from rank 0"), comm.together():
        raise InputError(f"from rank {comm.rank}")


def test_an_error_passes_through_nested_blocks_once(comm):
    with pytest.raises(InputError, match="inner"), comm.together():
        with comm.together():
            if comm.is_root:
                raise InputError("inner")
        comm.any(False)


def test_ranks_out_of_step_all_get_an_error(several):
    with pytest.raises(PpdError, match="out of step"):
        several.broadcast(bytes(5000)) if several.is_root else several.allgather(1)


def test_a_rank_that_skips_a_call_is_out_of_step(several):
    with pytest.raises(PpdError, match="out of step"), several.together():
        if not several.is_root:
            several.allgather(1)


def test_a_part_of_the_world_works_alone(world):
    part = world.Split(world.rank % 2)
    comm = Communicator.connect(part)
    assert comm.allgather(world.rank) == list(range(world.rank % 2, world.size, 2))
    comm.close()
    part.Free()
