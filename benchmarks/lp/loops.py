"""A hand-written loop of adding columns and solving, beside the same loop over a warm highspy model."""

import sys
import time
from argparse import Namespace
from collections.abc import Callable

import highspy
import numpy as np
from scipy import sparse

import ppd
from benchmarks.table import Table

_POOL_COLUMNS, _PENALTY, _MOST_ROUNDS = 20_000, 1e4, 200
Round = Callable[[np.ndarray, sparse.csc_array], tuple[float, np.ndarray]]
"""Adds columns and solves; gives the objective and the duals."""


def loops(_: Namespace | None, sizes: tuple[int, ...] = (30, 100, 300)) -> None:
    """a round of add_columns and solve on small masters, beside highspy"""
    table = Table("Hand-written loops", "Rows", "Columns a round", "Rounds", "ppd, ms", "highspy, ms", "Ratio")
    for rows in sizes:
        for count in (1, rows // 3):
            table.row(rows, count, *_compare(rows, count))


def _compare(rows: int, count: int) -> tuple[int, float, float, float]:
    """Both get the columns that highspy's duals choose. Times are CPU time, and leave the pricing out."""
    rng = np.random.default_rng(rows)
    matrix = sparse.csc_array(rng.random((rows, _POOL_COLUMNS)) < 6 / rows, dtype=float)
    cost = np.round(100 + matrix.sum(axis=0) * rng.uniform(50, 150, _POOL_COLUMNS))
    ways, duals, seconds = (_by_ppd(rows), _by_highspy(rows)), np.full(rows, _PENALTY), []
    for _ in range(_MOST_ROUNDS):
        reduced = cost - duals @ matrix
        best = np.argsort(reduced)[:count]
        if not len(best := best[reduced[best] < -1e-6]):
            break
        new, objectives = (cost[best], matrix[:, best]), []
        for way in ways:
            began = time.process_time()
            objective, duals = way(*new)
            seconds.append(time.process_time() - began)
            objectives.append(objective)
        if abs(objectives[0] - objectives[1]) > 1e-6 * objectives[1]:
            sys.exit(f"ppd gave {objectives[0]} and highspy {objectives[1]}")
    ours, theirs = (1e3 * np.reshape(seconds, (-1, 2)).mean(axis=0)).tolist()
    return len(seconds) // 2, ours, theirs, ours / theirs


def _by_ppd(rows: int) -> Round:
    solver = ppd.Solver(ppd.Model(np.full(rows, _PENALTY), sparse.eye_array(rows), 1, 1))
    solver.solve()

    def go(cost: np.ndarray, matrix: sparse.csc_array) -> tuple[float, np.ndarray]:
        solver.add_columns(cost, matrix)
        result = solver.solve()
        assert result.objective is not None and result.y is not None
        return result.objective, result.y

    return go


def _by_highspy(rows: int) -> Round:
    highs, ones = highspy._core._Highs(), np.ones(rows)  # the class above it prints a banner
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("simplex_strategy", 4)  # primal, which suits new columns
    highs.addRows(rows, ones, ones, 0, [], [], [])

    def go(cost: np.ndarray, matrix: sparse.csc_array) -> tuple[float, np.ndarray]:
        box = np.zeros(len(cost)), np.full(len(cost), np.inf)
        highs.addCols(len(cost), cost, *box, matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data)
        highs.run()
        return highs.getObjectiveValue(), np.array(highs.getSolution().row_dual)

    go(_PENALTY * ones, sparse.eye_array(rows, format="csc"))
    return go
