"""The second path, from the middle of an optimal face to a corner."""

import numpy as np
import pytest

from ppd.cluster.team import Team
from ppd.core.columns import Columns
from ppd.core.rows import Rows
from ppd.numerics.barrier import IN_DOUBT, Barrier
from ppd.numerics.crossover.by_pushes import Crossover
from ppd.numerics.crossover.thinning import thin
from ppd.numerics.normal.dense import DenseEquations

ROWS, COUNT = 30, 600


def equations_for(_):
    return DenseEquations(ROWS)


def converged(upper):
    """Every other column costs just the rows that it covers, and so lies on the optimal face."""
    rng = np.random.default_rng(0)
    rows = np.sort([rng.choice(ROWS, 3, replace=False) for _ in range(COUNT)]).ravel().astype(np.uint8)
    columns = Columns(np.arange(COUNT), np.resize([3.0, 4.0], COUNT), 3 * np.arange(COUNT + 1), rows)
    barrier = Barrier(Rows(np.ones(ROWS), upper), np.ones(ROWS), Columns.empty(ROWS), columns, equations_for)
    while barrier.gap > 1e-10 and not barrier.stalled:
        barrier.step()
    assert np.count_nonzero(barrier.idleness < IN_DOUBT) == COUNT // 2
    return barrier


@pytest.mark.parametrize("upper", [np.ones(ROWS), np.resize([1, np.inf], ROWS)], ids=["equations", "mixed"])
def test_it_leaves_an_optimal_corner(upper):
    barrier = converged(upper)
    dual = barrier.point.y
    thin(barrier, lambda: False)
    assert np.count_nonzero(barrier.idleness < IN_DOUBT) <= ROWS and barrier.point.y is dual
    vertex = Crossover(barrier, Team()).vertex()
    assert vertex.meets(barrier.rows, 1e-9) and vertex.objective == pytest.approx(ROWS)


def test_a_stop_leaves_the_point_as_it_was():
    barrier = converged(np.ones(ROWS))
    point = barrier.point
    thin(barrier, lambda: True)
    assert barrier.point is point
