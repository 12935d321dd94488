import pytest

from ppd.cluster.communicator import Communicator
from ppd.diagnostics.inspection import inspect
from ppd.diagnostics.verify import verify
from tests.diagnostics.samples import general_lp

pytestmark = pytest.mark.mpi


@pytest.fixture
def ranks():
    comm = Communicator.connect()
    yield comm
    comm.close()


@pytest.mark.parametrize("block_size", [3, 100])
def test_verify_gives_one_verdict_however_the_columns_are_spread(ranks, block_size):
    lp = general_lp(3)
    claim = lp.optimum()
    tampered = claim | {"primal": claim["primal"] | {"x18": 99.0}}
    for document, verdict in ((claim, True), (tampered, False)):
        checks = verify(lp.source(block_size, ranks.rank, ranks.size), document, ranks, 1e-6, 1e-7)
        assert all(check.holds for check in checks) == verdict
        assert ranks.allgather(checks) == [checks] * ranks.size


@pytest.mark.parametrize("block_size", [3, 100])
def test_inspect_finds_duplicates_that_lie_on_different_ranks(ranks, block_size):
    lp = general_lp(3)
    lp.matrix[:, 10:17] = lp.matrix[:, :7]
    spread = inspect(lp.source(block_size, ranks.rank, ranks.size), ranks)
    whole = inspect(lp.source(), Communicator())
    assert spread.duplicate_columns == 7
    assert (spread.ranges, spread.column_types, spread.findings) == (whole.ranges, whole.column_types, whole.findings)
