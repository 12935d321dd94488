import numpy as np
import pytest
from scipy import sparse

import ppd
from ppd.cluster.communicator import Communicator
from ppd.diagnostics.inspection import inspect


def inspected(rows, columns, length, reach):
    rng = np.random.default_rng(0)
    picks = (rng.integers(rows - reach + 1, size=(columns, 1)) + rng.integers(reach, size=(columns, length))).ravel()
    matrix = sparse.csc_array(
        (np.ones(len(picks)), (rng.permutation(rows)[picks], np.repeat(np.arange(columns), length)))
    )
    comm = Communicator()
    return inspect(ppd.Model(np.ones(columns), matrix, 1, 1)._source(comm), comm)


@pytest.mark.parametrize(
    ("route", "shape"),
    [
        ("whole", (3000, 9000, 6, 3000)),
        ("simplex", (300, 60_000, 2, 300)),
        ("dense", (300, 20_000, 6, 300)),
        ("banded", (5000, 80_000, 6, 200)),
        ("reduced", (5000, 80_000, 6, 5000)),
    ],
)
def test_the_route_follows_the_shape_and_the_structure(route, shape):
    assert inspected(*shape).route == route


def test_a_band_needs_less_memory_and_ranks_share_what_is_needed():
    banded, filled = (inspected(15_000, 240_000, 6, reach).bytes_per_rank for reach in (200, 15_000))
    assert banded[1] < filled[1] - 100e6
    assert banded[12] < banded[2] < banded[1]
