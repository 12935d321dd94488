"""Loading the kernels along with the model, so that no rank stalls on one in the middle of a solve."""

import functools

import numpy as np

from ppd.cluster import threads
from ppd.core.arrays import index_type
from ppd.core.columns import Columns
from ppd.methods.boxed.products import add_normal_matrix
from ppd.numerics import lapack
from ppd.numerics.normal_equations import NormalEquations
from ppd.shards import kernels
from ppd.shards.page import Page
from ppd.shards.shard import Shard


@functools.cache
def preload_kernels(row_count: int, has_values: bool, has_upper: bool, is_root: bool) -> None:
    """Run each kernel once, on one column of the model's types."""
    if is_root:  # the others never factorize, and importing SciPy takes a fifth of a rank's start
        lapack.load()
        threads.controller.cache_clear()
    threads.controller()
    one, rows = np.ones(1), np.zeros(1, index_type(row_count))
    column = Columns(np.zeros(1, np.int64), one, np.arange(2), rows, 2 * one if has_values else None)
    shard = Shard(row_count, [page := Page.pack(column, row_count)])
    shard.fetch(shard.below(one, np.inf)[0]).take(column.ids).times(column.transpose_times(one), 1)
    kernels.widen_row_ranges(*page.matrix[1:], np.zeros(1), np.zeros(1))
    if has_upper:
        kernels.drop_implied_bounds(*page.matrix, page.cost, one, one, np.ones(len(page)))
        add_normal_matrix(column, one, np.zeros((1, 1)))
    for rough in (True, False) if is_root else ():
        NormalEquations(1).factor(column, one, one, rough)
