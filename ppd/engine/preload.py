"""Loading the kernels along with the model, so that no rank stalls on one in the middle of a solve."""

import functools

import numpy as np

from ppd.cluster.communicator import Communicator
from ppd.cluster.wire import Wire
from ppd.core.arrays import index_type
from ppd.core.columns import Columns
from ppd.methods.boxed.products import add_normal_matrix
from ppd.numerics import lapack
from ppd.numerics.crossover.basis import Basis
from ppd.numerics.crossover.tableau import Tableau
from ppd.numerics.normal.dense import DenseEquations
from ppd.numerics.normal.direct import Direct, best_order
from ppd.numerics.normal.products import Products
from ppd.numerics.normal.reduced import Elimination, Reduced
from ppd.numerics.normal.routes import TEAM_FROM_ROWS, team_size
from ppd.numerics.normal.system import System
from ppd.shards import kernels
from ppd.shards.page import Page
from ppd.shards.shard import Shard


@functools.cache
def preload_kernels(row_count: int, has_values: bool, has_upper: bool, rank: int) -> None:
    """Run each kernel once, on one column of the model's types."""
    factorizes = rank < team_size(row_count, rank + 1)
    if factorizes:  # importing SciPy takes a fifth of a rank's start
        lapack.load()
    one, rows = np.ones(1), np.zeros(1, index_type(row_count))
    column = Columns(np.zeros(1, np.int64), one, np.arange(2), rows, 2 * one if has_values else None)
    shard = Shard(row_count, [page := Page.pack(column, row_count)])
    shard.fetch(shard.below(one, np.inf)[0]).take(column.ids).times(column.transpose_times(one), 1)
    kernels.widen_row_ranges(*page.matrix[1:], np.zeros(1), np.zeros(1))
    if has_upper:
        kernels.drop_implied_bounds(*page.matrix, page.cost, one, one, np.ones(len(page)))
        add_normal_matrix(column, one, np.zeros((1, 1)))
    if rank == 0:
        _preload_leader(column)
    if factorizes and row_count >= TEAM_FROM_ROWS:
        _preload_team(column, row_count)


def _preload_leader(column: Columns) -> None:
    one = np.ones(1)
    for gap in (1.0, 0.0):
        DenseEquations(1).load(System(column, one, one, gap))
    Basis(column, 1, 1, lambda: None).solve(np.ones((1, 1)))
    values, bounds = np.array([1.0, 2.0]), (np.zeros(2), np.full(2, np.inf))
    tableau = Tableau(np.full((2, 1), -1.0), np.array([0]), np.array([1]), values, *bounds, np.ones(2))
    tableau.push_to_bounds(lambda: None)


def _preload_team(column: Columns, row_count: int) -> None:
    one, two, wide = np.ones(1), np.ones(2), np.ones(row_count)
    Products(Wire(Communicator()), column, one, wide).gradients(wide, wide, 0.0, 1, lambda: True)
    system, (order, tiling) = System(column, one, two, 1.0), best_order(column, 2)
    reduced = Reduced(system, one, Elimination.of(column, two, 1, lambda: None), column.ids)
    reduced.apply(two, lambda right: right)
    for core in (Direct(system, tiling, order, two), reduced.core):
        for dtype in (np.float32, np.float64):
            list(core.assemble({0: np.empty((core.tiling.width,) * 2, dtype)}))
