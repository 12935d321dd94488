"""The root LP with few or many columns a call, beside two textbook loops over a warm highspy model."""

import statistics
import sys
import time
from argparse import Namespace
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import highspy
import numpy as np
from scipy import sparse

import ppd
from benchmarks.models import selected
from benchmarks.table import Table
from ppd.cluster.communicator import Communicator
from ppd.cluster.process.threads import blas_threads
from ppd.core.columns import Columns
from ppd.formats.open import open_model

sys.path.insert(0, str(Path(__file__).parents[2] / "examples"))
import assignment
import bin_packing

_SMOOTHING, _PRIMAL_SIMPLEX, _TOLERANCE = 0.85, 4, 1e-6
_RUNS = 3


@dataclass
class Case:
    """Every row is at most 1. Each loop starts from a penalty column for each row that must be covered."""

    name: str
    count: int
    function: Callable[[ppd.PricingRequest], ppd.NewColumns | None]
    row_lower: np.ndarray
    penalty: float
    most_columns: float
    calls: int = 0

    def __call__(self, request: ppd.PricingRequest) -> ppd.NewColumns | None:
        """The best `count` columns."""
        self.calls += 1
        new = self.function(replace(request, count=self.count))
        if new is None or new.matrix.shape[1] <= self.count:
            return new
        best = np.argsort(request.cost_weight * new.cost - request.duals @ new.matrix)[: self.count]
        return ppd.NewColumns(new.cost[best], new.matrix[:, best])

    @property
    def penalties(self) -> tuple[np.ndarray, sparse.csc_array]:
        matrix = sparse.eye_array(len(self.row_lower), format="csc")[:, self.row_lower > 0]
        return np.full(matrix.shape[1], self.penalty), matrix


def root(settings: Namespace) -> None:
    """the root LP with 1 to 200 columns a call, beside a plain and a smoothed highspy loop"""
    ways = {"ppd": _by_ppd, "Loop": _by_loop, "Smoothed": lambda case: _by_loop(case, _SMOOTHING)}
    headings = (f"{way}, {what}" for way in ways for what in ("s", "calls"))
    table = Table("The root LP", "Model", "Columns a call", *headings, "Loop / ppd")
    for case in (case for case in _cases(settings) if selected(settings, [case.name])):
        runs: dict[str, list[tuple[float, int, float]]] = {way: [] for way in ways}
        for way in ["ppd", *list(ways) * _RUNS]:  # the first loads the kernels
            case.calls, began = 0, time.perf_counter()
            with blas_threads(1):
                objective = ways[way](case)
            runs[way].append((time.perf_counter() - began, case.calls, objective))
        medians = [statistics.median_low(each[-_RUNS:]) for each in runs.values()]
        if np.ptp(optima := [run[2] for run in medians]) > 1e-6 * optima[0]:
            sys.exit(f"the optima of {case.name} disagree: {optima}")
        table.row(case.name, case.count, *(cell for run in medians for cell in run[:2]), medians[1][0] / medians[0][0])


def _cases(settings: Namespace) -> Iterator[Case]:
    problems = settings.corpus.resolve().parent / "problems"
    widths, capacity = bin_packing.read(problems / "packing" / "Hard28_BPP14.txt")
    bins = bin_packing.pricer_for(widths, capacity)
    for count in (1, 5):
        yield Case("Hard28_BPP14", count, bins.function, np.ones(len(widths)), 1.0, bins.most_columns)
    for name, count in (("c10100", 1), ("c10100", 10), ("d05100", 5)):
        costs, weights, capacities = assignment.read(problems / "assignment" / f"{name}.txt")
        (agents, jobs), loads = costs.shape, assignment.pricer_for(costs, weights, capacities)
        yield Case(name, count, loads.function, np.repeat([1.0, 0.0], [jobs, agents]), 10.0 * costs.max(), agents)
    for name, counts in (
        ("wide/eilB101.mps.gz", (1, 5)),
        ("wide/eilA101-2.mps.gz", (200,)),
        ("spp/t1717.mps.gz", (200,)),
    ):
        yield from (_pool_case(settings.corpus / name, count) for count in counts)


def _pool_case(path: Path, count: int) -> Case:
    """The pricer scans a partitioning model's columns."""
    source = open_model(path, Communicator())
    pool, rows = Columns.join([block.columns for block in source.blocks]), source.header.row_count
    matrix = sparse.csc_array((pool.all_values, pool.rows.astype(np.int64), pool.starts), (rows, len(pool)))

    def price(request: ppd.PricingRequest) -> ppd.NewColumns:
        reduced = request.cost_weight * pool.cost - pool.transpose_times(request.duals)
        best = np.argpartition(reduced, count)[:count]
        best = best[reduced[best] < request.threshold]
        return ppd.NewColumns(pool.cost[best], matrix[:, best])

    return Case(path.name.split(".")[0], count, price, np.ones(rows), 2 * pool.cost.max(), rows / pool.lengths.mean())


def _by_ppd(case: Case) -> float:
    """A plain function, which promises nothing."""
    result = ppd.solve(ppd.Model(*case.penalties, case.row_lower, 1), pricer=case)
    assert result.status == "optimal" and result.objective is not None
    return result.objective


def _by_loop(case: Case, smoothing: float = 0.0) -> float:
    """Wentges's smoothing prices at a blend of the dual and that of the best Lagrangian bound."""
    highs, rows = highspy.Highs(), len(case.row_lower)
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("simplex_strategy", _PRIMAL_SIMPLEX)
    highs.addRows(rows, case.row_lower, np.ones(rows), 0, [], [], [])
    (cost, matrix), centre, best = case.penalties, np.zeros(rows), -np.inf
    fields = {"cost_weight": 1.0, "threshold": -_TOLERANCE, "count": 1, "rank": 0, "ranks": 1}
    while len(cost):
        box = np.zeros(len(cost)), np.full(len(cost), np.inf)
        highs.addCols(len(cost), cost, *box, matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data)
        highs.run()
        dual, cost = np.array(highs.getSolution().row_dual), cost[:0]
        for weight in (smoothing, 0.0)[not smoothing :]:
            point = dual + weight * (centre - dual)
            new = case(ppd.PricingRequest(duals=point, open_rows=np.ones(rows, np.bool_), **fields))
            made = np.broadcast_to(new.cost, new.matrix.shape[1])
            if smoothing and (bound := _bound(case, point, made - point @ new.matrix)) > best:
                centre, best = point, bound
            if (is_new := made - dual @ new.matrix < -_TOLERANCE).any():
                cost, matrix = made[is_new].astype(float), sparse.csc_array(new.matrix[:, is_new], dtype=float)
                break
    return highs.getObjectiveValue()


def _bound(case: Case, dual: np.ndarray, reduced: np.ndarray) -> float:
    gains = np.minimum(reduced, 0)
    has_all_agents = case.count >= case.most_columns and not case.row_lower.all()
    return dual.sum() + (gains.sum() if has_all_agents else case.most_columns * gains.min(initial=0))
