"""A small model that stays in HiGHS, as it is stated, while a loop adds columns and solves.

The answer is checked over every column, as any other. Whatever does not pass, and any other edit, goes the usual way.
"""

import os
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np

from ppd.cluster.communicator import Communicator
from ppd.core.arrays import Floats
from ppd.core.columns import Columns
from ppd.core.display import model_notes
from ppd.core.options import Options
from ppd.core.result import AttemptRecord, ChosenColumns, ColumnValues, Quality, Result, Round
from ppd.core.rows import Rows
from ppd.core.source import Header
from ppd.engine.result_builder import PROVED, peak_memory
from ppd.methods.stated import StatedBasis
from ppd.numerics.restricted_master import Ending, RestrictedMaster, Solution
from ppd.numerics.vertex import BASIC, UPPER, WarmBasis, resting_status
from ppd.shards.placement.name_directory import NameDirectory
from ppd.shards.pricing import column_value
from ppd.shards.shard import Shard

_MOST_SECONDS = 0.5
"""Nothing listens for a stop meanwhile."""
_MEMORY_SECONDS = 0.5
_NOISE = 1e-13


class ResidentModel:
    """On a rank that has every column and name. Costs are held as for a minimisation."""

    def __init__(
        self, header: Header, shard: Shard, names: NameDirectory, basis: StatedBasis, options: Options
    ) -> None:
        self._rows, self._names = Rows(header.row_lower, header.row_upper), names.over(Communicator())
        self._sense, self._row_names = -1.0 if header.maximize else 1.0, header.all_row_names
        self._settings, self._least_entry, self._largest_cost = _settings_of(options), 1.0, 0.0
        self._peak, self._peak_due = 0, 0.0
        columns = Columns.join([Columns.empty(header.row_count), *shard.blocks()])
        columns = self._noted(columns.take(np.argsort(columns.ids)))
        status = resting_status(np.full(len(columns), -1e300), columns.all_lower, columns.all_upper)
        status[basis.ids] = basis.column_status
        self._master, self._x = RestrictedMaster(self._rows, options), np.empty(0)
        self._master.load(WarmBasis(columns, status, basis.row_status), primal_feasible=True)
        # HiGHS keeps a task scheduler for each thread, and the caller's may have one of another size.
        self._thread = ThreadPoolExecutor(1)

    def suits(self, options: Options) -> bool:
        return _settings_of(options) == self._settings

    def add(self, columns: Columns) -> None:
        """Their ids follow on from the model's."""
        self._master.append(self._noted(columns))

    def basis(self) -> StatedBasis | None:
        x = np.append(self._x, self._master.columns.all_lower[len(self._x) :].clip(0))
        if (vertex := self._master.vertex(Solution(Ending.OPTIMAL, x, np.zeros(len(self._rows)), 0))) is None:
            return None
        columns, status = vertex.basis.columns, vertex.basis.column_status
        listed = (status == BASIC) | ((status == UPPER) & (columns.all_lower > -np.inf))
        return StatedBasis(columns.ids[listed], status[listed], vertex.basis.row_status)

    def solve(self, header: Header, options: Options, ranks: int) -> Result | None:
        """An optimum that has passed the check, or nothing."""
        began = time.perf_counter()
        found = self._thread.submit(
            self._master.solve, min(_MOST_SECONDS, options.time_limit / 20), retry=False
        ).result()
        if found.ending is not Ending.OPTIMAL:
            return None
        self._x, x, y, pivots, sense = found.x, found.x, found.y, found.iterations, self._sense
        used, x = self._support(x)
        activity, y = used.times(x, len(y)), self._rows.signed(y)
        # No looser than the tolerances would be once the small rows, columns and costs were scaled up.
        is_positive = used.values is None and used.lower is None
        terms = self._least_entry + (activity if is_positive else used.magnitudes.times(np.abs(x), len(y)))
        primal_residual = float((self._rows.violation(activity) / terms).max())
        tolerance = options.dual_tolerance * self._least_entry * min(1.0, self._largest_cost)
        value, dual_residual = self._column_value(y, tolerance)
        objective, bound = (
            sense * part + header.offset for part in (float(used.cost @ x), self._rows.value(y) + value)
        )
        gap = abs(objective - bound) / max(1.0, abs(objective))
        if not (primal_residual <= options.primal_tolerance and gap <= options.gap):
            return None
        bound = max(bound, objective) if header.maximize else min(bound, objective)
        if began > self._peak_due:  # reading it takes as long as a small solve
            self._peak, self._peak_due = peak_memory(), began + _MEMORY_SECONDS
        chosen = ChosenColumns(used.ids, sense * used.cost, used.starts, used.rows.astype(np.int64), used.all_values)
        seconds = time.perf_counter() - began
        return Result(
            status="optimal",
            message=PROVED,
            objective=objective,
            bound=bound,
            gap=gap,
            rows=header.row_count,
            columns=header.column_count,
            relaxed_columns=header.integer_columns,
            ranks=ranks,
            seconds={"read": 0.0, "solve": seconds, "total": seconds},
            peak_memory_bytes=self._peak,
            row_names=list(self._row_names),
            solution=ColumnValues(used.ids.copy(), x, self._names.names_of(used.ids)),
            chosen=chosen,
            row_activity=activity,
            y=sense * y + 0.0,
            quality=Quality(primal_residual, dual_residual),
            history=[
                Round("whole", 1, objective, bound, gap, None, header.column_count, pivots, seconds, "highs-simplex")
            ],
            attempts=[AttemptRecord("highs-simplex", seconds, "optimal")],
            phase_seconds=[{"subproblems": seconds}, *({"waiting": seconds} for _ in range(ranks - 1))],
            notes=model_notes(header),
            model_notes=model_notes(header),
        )

    def _column_value(self, y: Floats, tolerance: float) -> tuple[float, float]:
        """As `column_value`, with a quick answer for columns that go from 0 up."""
        columns = self._master.columns
        if columns.lower is None and columns.upper is None:
            reduced = columns.reduced_costs(y)
            if reduced.min() >= -tolerance:
                return 0.0, max(0.0, -float((reduced / (1 + np.abs(columns.cost))).min()))
        return column_value(columns, y, tolerance)

    def _support(self, x: Floats) -> tuple[Columns, Floats]:
        """The columns that are not at 0, with values within their bounds."""
        columns = self._master.columns
        sizes = np.abs(x)
        x[sizes <= _NOISE * min(1.0, sizes.max())] = 0
        x = np.maximum(x, 0.0 if columns.lower is None else columns.lower)
        x = x if columns.upper is None else np.minimum(x, columns.upper)
        places = x.nonzero()[0]
        return columns.take(places), x[places]

    def _noted(self, columns: Columns) -> Columns:
        if columns.values is not None:
            self._least_entry = float(np.abs(columns.values).min(initial=self._least_entry))
        if self._largest_cost < 1:
            self._largest_cost = float(np.abs(columns.cost).max(initial=self._largest_cost))
        return columns if self._sense > 0 else replace(columns, cost=-columns.cost)


def _settings_of(options: Options) -> tuple[object, ...]:
    """What HiGHS was set up with; and the process, since its thread does not outlive a fork."""
    tolerances = options.primal_tolerance, options.dual_tolerance
    return os.getpid(), options.seed, options.threads, options.edge_weights, options.simplex_perturbation, *tolerances
