"""HiGHS's branch and bound."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from ppd.core.arrays import Floats
from ppd.core.columns import Columns
from ppd.core.options import Options
from ppd.core.record import record
from ppd.core.rows import Rows
from ppd.numerics.highs import configured, highs_module
from ppd.numerics.restricted_master import Ending, RestrictedMaster


@record
class Outcome:
    x: Floats | None
    """The best point under the cutoff, with its integer columns rounded."""
    bound: float
    """HiGHS's word for the least that a point can cost, or else the cutoff."""
    has_ended: bool


class HighsMip:
    def __init__(self, columns: Columns, rows: Rows, options: Options, seed: int, gap: float = 0.0) -> None:
        """`gap` is absolute."""
        self._columns, self._rows, self._options = columns, rows, options
        self._highs = highs = configured(replace(options, seed=options.seed + seed))
        self.set(
            mip_rel_gap=0.0, mip_abs_gap=max(gap, 1e-9), mip_feasibility_tolerance=min(options.primal_tolerance, 1e-6)
        )
        highs.addRows(
            len(rows), rows.lower, rows.upper, 0, np.zeros(len(rows), np.int32), np.empty(0, np.int32), np.empty(0)
        )
        entries = (
            len(columns.rows),
            columns.starts[:-1].astype(np.int32),
            columns.rows.astype(np.int32),
            columns.all_values,
        )
        highs.addCols(len(columns), columns.cost, columns.all_lower, columns.all_upper, *entries)
        marked = np.flatnonzero(columns.all_integer).astype(np.int32)
        highs.changeColsIntegrality(len(marked), marked, np.ones(len(marked), np.uint8))

    def set(self, **settings: Any) -> None:
        """The user's own settings win."""
        for name, value in settings.items():
            if name not in self._options.highs_options:
                self._highs.setOptionValue(name, value)

    def solve(
        self,
        seconds: float,
        cutoff: float,
        should_stop: Callable[[float], bool],
        on_point: Callable[[Floats], object] | None = None,
        outside_point: Callable[[], Floats | None] | None = None,
    ) -> Outcome:
        """`should_stop` is told the bound so far, often. It may take its time, but `seconds` run on.

        `outside_point` is asked before each of HiGHS's dives for a better point that was found elsewhere.
        """
        highs, kinds = self._highs, highs_module().cb.HighsCallbackType
        errors: list[BaseException] = []
        highs.setOptionValue("time_limit", max(seconds, 1e-3))
        highs.setOptionValue("objective_bound", cutoff)

        def hear(kind: int, _message: str, output: Any, request: Any, _data: Any) -> None:
            try:
                if kind == int(kinds.kCallbackMipUserSolution):
                    if outside_point is not None and (point := outside_point()) is not None:
                        request.setSolution(point)
                elif kind != int(kinds.kCallbackMipImprovingSolution):
                    request.user_interrupt = bool(errors) or should_stop(min(output.mip_dual_bound, cutoff))
                elif on_point is not None:
                    on_point(self._polished(np.array(output.mip_solution)))
            except BaseException as error:  # it must not unwind through HiGHS
                errors.append(error)

        highs.setCallback(hear, None)
        highs.startCallback(kinds.kCallbackMipInterrupt)
        highs.startCallback(kinds.kCallbackMipImprovingSolution)
        if outside_point is not None:
            highs.startCallback(kinds.kCallbackMipUserSolution)
        highs.run()
        self._highs = None  # which breaks a cycle through the callback
        if errors:
            raise errors[0]
        status, found = highs.getModelStatus().name, highs.getSolution()
        has_point = highs.getInfoValue("primal_solution_status")[1] == 2
        x = self._polished(np.array(found.col_value)) if has_point else None
        value = np.inf if x is None else float(self._columns.cost @ x)
        has_ended = status in ("kOptimal", "kInfeasible", "kObjectiveBound", "kUnboundedOrInfeasible")
        if status == "kOptimal" and not self._columns.all_integer.any():
            bound = value
        elif has_ended and (status != "kOptimal" if x is None else value > cutoff):
            bound = np.inf
        else:
            is_sound = has_ended or status in ("kTimeLimit", "kInterrupt", "kHighsInterrupt")
            bound = highs.getInfoValue("mip_dual_bound")[1] if is_sound and self._columns.all_integer.any() else -np.inf
        return Outcome(x if value <= cutoff else None, min(bound, cutoff), has_ended)

    def _polished(self, x: Floats) -> Floats:
        """Rounded; and if the rows feel that, with the continuous columns solved for again."""
        columns, rows, marks = self._columns, self._rows, self._columns.all_integer
        x = np.clip(np.where(marks, np.rint(x), x), columns.all_lower, columns.all_upper)
        if (
            marks.all()
            or rows.violation(columns.times(x, len(rows))).max(initial=0) <= self._options.primal_tolerance / 10
        ):
            return x
        taken = columns.times(x * marks, len(rows))
        master = RestrictedMaster(Rows(rows.lower - taken, rows.upper - taken), self._options, lambda: False)
        master.add(columns.take(~marks))
        if (solution := master.solve(10.0, presolve=True)).ending is Ending.OPTIMAL:
            x[~marks] = solution.x
        return np.clip(x, columns.all_lower, columns.all_upper)
