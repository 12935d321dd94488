"""Wide models with few rows and many columns at an upper bound, and the suite that times them beside Clp."""

from argparse import Namespace
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import highspy
import numpy as np
from scipy import sparse

from benchmarks.solvers import check_agreement, median_run, run_clp, run_ppd
from benchmarks.table import Table, ratio_cell, solve_cell


@dataclass
class Boxed:
    """The fields are the first arguments of `ppd.Model`."""

    cost: np.ndarray
    matrix: sparse.csc_array
    row_lower: np.ndarray
    row_upper: np.ndarray
    lower: np.ndarray
    upper: np.ndarray


def _in_unit_boxes(cost: np.ndarray, matrix: object, row_lower: np.ndarray, row_upper: np.ndarray) -> Boxed:
    return Boxed(cost, sparse.csc_array(matrix), row_lower, row_upper, np.zeros(len(cost)), np.ones(len(cost)))


def half_cover(rows: int, columns: int, seed: int) -> Boxed:
    """The cheapest way to reach half of each row's sum."""
    rng = np.random.default_rng(seed)
    matrix = rng.random((rows, columns))
    return _in_unit_boxes(rng.random(columns), matrix, matrix.sum(axis=1) / 2, np.full(rows, np.inf))


def quantile(rows: int, columns: int, seed: int, level: float = 0.1) -> Boxed:
    """The dual of a quantile regression with an intercept and heavy-tailed noise: a column for each observation."""
    rng = np.random.default_rng(seed)
    design = np.vstack([np.ones(columns), rng.normal(size=(rows - 1, columns))])
    response = rng.normal(size=rows) @ design + rng.standard_t(2, columns)
    sums = (1 - level) * design.sum(axis=1)
    return _in_unit_boxes(-response, design, sums, sums.copy())


def knapsack(rows: int, columns: int, seed: int) -> Boxed:
    """Whole weights, and profits that follow them closely. Many columns tie."""
    rng = np.random.default_rng(seed)
    weights = rng.integers(1, 10, (rows, columns)).astype(np.float64)
    profits = weights.sum(axis=0) + rng.integers(0, 3, columns)
    return _in_unit_boxes(-profits, weights, np.full(rows, -np.inf), np.floor(0.7 * weights.sum(axis=1)))


def transport(rows: int, columns: int, seed: int) -> Boxed:
    """Lanes of small capacity between sources and sinks. One of the equations is redundant."""
    rng = np.random.default_rng(seed)
    ends = np.column_stack([rng.integers(0, rows // 2, columns), rng.integers(rows // 2, rows, columns)])
    matrix = sparse.csc_array((np.ones(2 * columns), ends.ravel(), 2 * np.arange(columns + 1)), (rows, columns))
    capacity = rng.integers(1, 10, columns).astype(np.float64)
    amounts = matrix @ (capacity * (rng.random(columns) < 0.4))
    cost = rng.integers(1, 100, columns).astype(np.float64)
    return Boxed(cost, matrix, amounts, amounts.copy(), np.zeros(columns), capacity)


def mixed(rows: int, columns: int, seed: int) -> Boxed:
    """Every kind of row, about six entries a column, boxes of many widths, and some unboxed and free columns."""
    rng = np.random.default_rng(seed)
    matrix = sparse.random_array((rows, columns), density=min(1, 6 / rows), format="csc", rng=rng)
    matrix.data = 3 * matrix.data - 1
    lower = rng.choice([0.0, -1.0, 2.0], columns)
    upper = lower + rng.lognormal(size=columns)
    activity = matrix @ rng.uniform(lower, upper)
    side, room = rng.integers(0, 4, rows), rng.uniform(0, 0.05, rows) * np.abs(activity)  # =, >=, <=, ranged
    row_lower = np.choose(side, [activity, activity - room, -np.inf, activity - room])
    row_upper = np.choose(side, [activity, np.inf, activity + room, activity + room])
    y = rng.normal(size=rows)
    reduced = rng.normal(size=columns)
    unboxed, free = rng.random(columns) < 0.05, rng.choice(columns, rows // 4, replace=False)
    upper[unboxed], reduced[unboxed] = np.inf, np.abs(reduced[unboxed])
    lower[free], upper[free], reduced[free] = -np.inf, np.inf, 0
    cost = matrix.T @ np.choose(side, [y, np.abs(y), -np.abs(y), y]) + reduced
    return Boxed(cost, matrix, row_lower, row_upper, lower, upper)


_MODELS: list[tuple[Callable[[int, int, int], Boxed], int, int]] = [
    (half_cover, 5, 100_000),
    (half_cover, 5, 1_000_000),
    (quantile, 10, 200_000),
    (quantile, 100, 50_000),
    (knapsack, 30, 100_000),
    (transport, 300, 300_000),
    (mixed, 300, 200_000),
]
_SEED = 3


def boxed(settings: Namespace) -> None:
    """models with many columns at an upper bound, solve seconds"""
    headings = "Model", "Rows", "Columns", "ppd, 1 rank", "ppd, 2 ranks", "Clp", "Clp / ppd on 2 ranks"
    table = Table("Many columns at an upper bound, solve seconds", *headings)
    for make, rows, columns in _MODELS:
        path = settings.work / f"{make.__name__}-{rows}x{columns}.mps"
        if not path.exists():
            write_mps(make(rows, columns, _SEED), path)
        ours = [
            median_run(lambda path=path, ranks=ranks: run_ppd(path, settings.time_limit, ranks)) for ranks in (1, 2)
        ]
        outcomes = [*ours, run_clp(path, settings.time_limit)]
        check_agreement(path.name, outcomes)
        lead = ratio_cell(outcomes[2].solve_seconds / outcomes[1].solve_seconds, outcomes[2])
        table.row(make.__name__, rows, columns, *map(solve_cell, outcomes), lead)


def write_mps(model: Boxed, path: Path) -> None:
    highs, matrix = highspy.Highs(), model.matrix
    highs.silent()
    highs.addRows(matrix.shape[0], model.row_lower, model.row_upper, 0, [], [], [])
    entries = matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data
    highs.addCols(matrix.shape[1], model.cost, model.lower, model.upper, *entries)
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_suffix(".partial.mps")
    highs.writeModel(str(partial))
    partial.rename(path)
