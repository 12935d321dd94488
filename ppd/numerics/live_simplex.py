"""A small HiGHS model that only gains columns, with as little as possible around each solve."""

import threading
import weakref
from queue import SimpleQueue
from typing import Any

import numpy as np

from ppd.core.arrays import Array, Floats
from ppd.core.columns import Columns
from ppd.core.options import Options
from ppd.core.rows import Rows
from ppd.numerics.simplex import PRIMAL, configured, highs_module, load_statuses


class LiveSimplex:
    def __init__(self, rows: Rows, columns: Columns, statuses: tuple[Array, Array], options: Options) -> None:
        """`statuses` are the columns' and the rows'."""
        self._highs, nothing = configured(options), np.empty(0, np.int32)
        self._highs.setOptionValue("simplex_strategy", PRIMAL)
        self._highs.setOptionValue("presolve", "off")
        self._highs.addRows(len(rows), rows.lower, rows.upper, 0, np.zeros(len(rows), np.int32), nothing, np.empty(0))
        self._is_whole = True
        self.add(columns)
        load_statuses(self._highs, *statuses, alien=True)
        # HiGHS keeps a task scheduler for each thread, and the caller's may have one of another size.
        self._orders: SimpleQueue[bool] = SimpleQueue()
        self._endings: SimpleQueue[bool] = SimpleQueue()
        threading.Thread(target=_serve, args=(self._highs, self._orders, self._endings), daemon=True).start()
        weakref.finalize(self, self._orders.put, False).atexit = False

    def add(self, columns: Columns) -> None:
        entries = len(columns.rows), columns.starts[:-1].astype(np.int32), columns.rows.astype(np.int32)
        box = columns.all_lower, columns.all_upper
        status = self._highs.addCols(len(columns), columns.cost, *box, *entries, columns.all_values)
        self._is_whole &= status != highs_module().HighsStatus.kError

    def solve(self, seconds: float) -> tuple[Floats, Floats, int] | None:
        """x, y and the pivots, if HiGHS claims an optimum in time."""
        highs = self._highs
        highs.setOptionValue("time_limit", highs.getRunTime() + seconds)
        self._orders.put(True)
        if not (self._endings.get() and self._is_whole):
            return None
        found, pivots = highs.getSolution(), highs.getInfoValue("simplex_iteration_count")[1]
        return np.array(found.col_value), np.array(found.row_dual), pivots

    def statuses(self) -> tuple[Array, Array] | None:
        basis = self._highs.getBasis()
        columns, rows = (np.fromiter(map(int, part), np.int8) for part in (basis.col_status, basis.row_status))
        return (columns, rows) if basis.valid else None


def _serve(highs: Any, orders: SimpleQueue[bool], endings: SimpleQueue[bool]) -> None:
    """Solve at each true order, and say whether that ended at an optimum."""
    optimal = highs_module().HighsModelStatus.kOptimal
    while orders.get():
        try:
            highs.run()
            endings.put(highs.getModelStatus() == optimal)
        except Exception:  # the usual way will meet it too, and report it
            endings.put(False)
