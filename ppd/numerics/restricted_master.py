"""The restricted master: an LP over all the rows and some of the columns, kept in HiGHS with its basis."""

from collections.abc import Callable
from dataclasses import replace
from enum import Enum, auto
from typing import Any

import numpy as np

from ppd.core.arrays import Array, Flags, Floats, contains, positions
from ppd.core.columns import Columns
from ppd.core.errors import InputError
from ppd.core.options import Options
from ppd.core.record import record
from ppd.core.rows import Rows
from ppd.numerics.highs import EDGE_WEIGHTS, configured, failed, highs_module
from ppd.numerics.vertex import BASIC, LOWER, UPPER, ZERO, Vertex, WarmBasis, condition_estimate, resting_status

_EITHER, _DUAL, _PRIMAL = 0, 1, 4
_MAX_VALUE_SCALING = 4
_DEPENDENT_EQUATIONS = 1 << 10
"""A presolve rule that no limit on pivots bounds. It took 10 s on a model of 1,900 rows that a barrier ends in 2."""


class Ending(Enum):
    """What HiGHS claims. Callers check it before they believe it."""

    OPTIMAL = auto()
    INFEASIBLE = auto()
    UNBOUNDED = auto()
    CUT_SHORT = auto()
    FAILED = auto()


_ENDINGS = {
    "kOptimal": Ending.OPTIMAL,
    "kInfeasible": Ending.INFEASIBLE,
    "kUnboundedOrInfeasible": Ending.INFEASIBLE,
    "kUnbounded": Ending.UNBOUNDED,
    "kTimeLimit": Ending.CUT_SHORT,
    "kIterationLimit": Ending.CUT_SHORT,
    "kInterrupt": Ending.CUT_SHORT,
    "kHighsInterrupt": Ending.CUT_SHORT,
}


@record
class Solution:
    ending: Ending
    x: Floats
    y: Floats
    iterations: int


class _Watched:
    """HiGHS, with the last optimum kept until any call but a `get...` reaches it.

    HiGHS itself takes a sixth of a short solve to find that it has an optimum already.
    """

    def __init__(self, highs: Any) -> None:
        self._highs = highs
        self.optimum: Solution | None = None

    def __getattr__(self, name: str) -> Any:
        if not name.startswith("get"):
            self.optimum = None
        return getattr(self._highs, name)


class RestrictedMaster:
    """Every change keeps the basis. Columns with negative ids are artificials, of one entry each."""

    def __init__(self, rows: Rows, options: Options, cancelled: Callable[[], bool] | None = None) -> None:
        """A solve asks `cancelled` at every pivot."""
        self.rows, self.columns = rows, Columns.empty(len(rows))
        self._options, self._cancelled = options, cancelled
        self._warm = False
        self._primal_feasible: bool | None = False
        self._factorized = False
        self._cost_weight = 1.0
        self._settings: dict[str, Any] = {}
        self._highs = _Watched(configured(options))
        nothing = np.empty(0, np.int32)
        self._highs.addRows(len(rows), rows.lower, rows.upper, 0, np.zeros(len(rows), np.int32), nothing, np.empty(0))

        self._iterations = iterations = [0]  # a list, since a callback that held `self` would keep it for ever
        if cancelled is None:
            return
        kinds = highs_module().cb.HighsCallbackType
        simplex_poll = int(kinds.kCallbackSimplexInterrupt)

        def poll(kind: int, _message: str, output: Any, request: Any, _data: Any) -> None:
            iterations[0] = output.simplex_iteration_count if kind == simplex_poll else output.ipm_iteration_count
            request.user_interrupt = cancelled()

        self._highs.setCallback(poll, None)
        self._highs.startCallback(kinds.kCallbackSimplexInterrupt)
        self._highs.startCallback(kinds.kCallbackIpmInterrupt)

    @property
    def iterations_so_far(self) -> int:
        """Of the solve in progress. Safe to read from another thread."""
        return max(0, self._iterations[0])

    def add(self, columns: Columns) -> int:
        """Append those that are not here yet, and say how many that was."""
        fresh = np.sort(np.unique(columns.ids, return_index=True)[1])
        fresh = fresh[~contains(self.columns.ids, columns.ids[fresh])]
        self.append(columns if len(fresh) == len(columns) else columns.take(fresh))
        return len(fresh)

    def append(self, new: Columns) -> None:
        """Columns that are known not to be here."""
        if len(self.columns.rows) + len(new.rows) >= 2**31:
            raise InputError("a subproblem has more than 2^31 nonzeros, which HiGHS cannot index")
        if len(new):
            entries = len(new.rows), new.starts[:-1].astype(np.int32), new.rows.astype(np.int32), new.all_values
            if failed(self._highs.addCols(len(new), self._weighed(new), new.all_lower, new.all_upper, *entries)):
                raise InputError("HiGHS refuses the model's numbers: look for huge costs or bounds with `ppd inspect`")
            self.columns = Columns.join([self.columns, new])

    def keep(self, kept: Flags) -> None:
        dropped = np.flatnonzero(~kept).astype(np.int32)
        if len(dropped):
            self._highs.deleteCols(len(dropped), dropped)
            self.columns = self.columns.take(kept)

    def set_costs(self, which: Array, cost: Floats) -> None:
        self.columns = replace(self.columns, cost=_with(self.columns.cost, which, cost))
        self._highs.changeColsCost(len(which), which.astype(np.int32), self._weighed(self.columns)[which])

    def weigh_costs(self, weight: float) -> None:
        """Phase 1 solves with a weight of 0 on all costs but the artificials'. `columns` keeps the true ones."""
        self._cost_weight = weight
        self.set_costs(np.arange(len(self.columns)), self.columns.cost)

    def set_bounds(self, which: Array, lower: Floats, upper: Floats) -> None:
        """Of the columns at these rising positions."""
        old, self._primal_feasible = self.columns, False
        self.columns = replace(old, lower=_with(old.all_lower, which, lower), upper=_with(old.all_upper, which, upper))
        self._highs.changeColsBounds(len(which), which.astype(np.int32), lower, upper)

    def add_rows(self, lower: Floats, upper: Floats, entries: Columns) -> None:
        """`entries` are the master's columns on the new rows alone, which they number from 0."""
        by_row, first = entries.transposed(len(lower)), len(self.rows)
        indices = by_row.starts[:-1].astype(np.int32), by_row.rows.astype(np.int32)
        self._highs.addRows(len(lower), lower, upper, len(by_row.rows), *indices, by_row.all_values)
        self.rows = Rows(np.append(self.rows.lower, lower), np.append(self.rows.upper, upper))
        self.columns, self._primal_feasible = self.columns.above(entries, first, len(self.rows)), False

    def set_rows(self, rows: Rows) -> None:
        self._highs.changeRowsBounds(len(rows), np.arange(len(rows), dtype=np.int32), rows.lower, rows.upper)
        self.rows, self._primal_feasible = rows, False

    def set_tolerance(self, tolerance: float) -> None:
        for name in ("primal_feasibility_tolerance", "dual_feasibility_tolerance"):
            self._highs.setOptionValue(name, min(tolerance, self._highs.getOptionValue(name)[1]))

    def scale_by_largest_entries(self) -> None:
        """On ten wide models this took from half the time of equilibration to 4% more."""
        self._set("simplex_scale_strategy", _MAX_VALUE_SCALING)

    def load(self, basis: WarmBasis, primal_feasible: bool | None = False) -> None:
        """Add the basis's columns and start from it, repaired if need be. With None, HiGHS sees if it is feasible."""
        self.add(basis.columns)
        columns = self.columns
        status = resting_status(np.zeros(len(columns)), columns.all_lower, columns.all_upper)
        status[positions(basis.columns.ids, columns.ids)] = basis.column_status
        row_status = basis.row_status.copy()
        self._make_square(status, row_status)
        statuses = highs_module().HighsBasis()
        named = np.array([highs_module().HighsBasisStatus(code) for code in (LOWER, BASIC, UPPER, ZERO)], object)
        statuses.col_status, statuses.row_status = named[status].tolist(), named[row_status].tolist()
        statuses.alien = False
        self._warm, self._factorized = not failed(self._highs.setBasis(statuses)), False
        self._primal_feasible = primal_feasible

    def forget_basis(self) -> None:
        self._highs.clearSolver()
        self._warm = self._primal_feasible = False

    def solve(
        self,
        seconds: float,
        *,
        presolve: bool = False,
        interior: bool = False,
        brief: bool = False,
        retry: bool = True,
        pivots: int | None = None,
    ) -> Solution:
        """Primal simplex from a feasible basis, dual simplex otherwise; on failure, cold retries by other routes.

        A `brief` solve expects few pivots, and spares itself steepest edge's one basis solve per row.
        """
        if not len(self.columns):
            feasible = not self.rows.violation(np.zeros(len(self.rows))).any()
            return Solution(Ending.OPTIMAL if feasible else Ending.INFEASIBLE, np.empty(0), np.zeros(len(self.rows)), 0)
        if self._highs.optimum is not None:
            return self._highs.optimum
        # HiGHS's clock runs on from one solve to the next.
        self._highs.setOptionValue("time_limit", self._highs.getRunTime() + max(seconds, 1e-3))
        self._set("simplex_iteration_limit", 2**31 - 1 if pivots is None else pivots)
        self._set("presolve_rule_off", 0 if pivots is None else _DEPENDENT_EQUATIONS)
        if self._options.edge_weights == "auto":
            self._set("simplex_dual_edge_weight_strategy", EDGE_WEIGHTS["devex" if brief else "auto"])
        first = ({True: _PRIMAL, False: _DUAL, None: _EITHER}[self._warm and self._primal_feasible], presolve, interior)
        for strategy, use_presolve, use_interior in (first, (_DUAL, False, False), (_PRIMAL, True, True)):
            self._set("simplex_strategy", strategy)
            self._set("presolve", "on" if use_presolve else "off")
            self._set("solver", "ipx" if use_interior else "simplex")
            self._highs.run()
            solution = self._solution()
            if solution.ending is not Ending.FAILED or not retry or (self._cancelled and self._cancelled()):
                break
            self.forget_basis()
        self._warm, self._factorized = solution.ending is not Ending.FAILED, not (use_presolve or use_interior)
        self._primal_feasible = self._highs.getInfoValue("primal_solution_status")[1] == 2
        if solution.ending is Ending.OPTIMAL and not (use_presolve or use_interior):
            self._highs.optimum = replace(solution, iterations=0)
        return solution

    def push_to_vertex(self, x: Floats, y: Floats, z: Floats, seconds: float) -> bool:
        """HiGHS's crossover from a complementary point. Whether it left a basis to go on from.

        It holds the GIL, so only `seconds` can end it early.
        """
        point = highs_module().HighsSolution()
        point.col_value, point.col_dual = x.tolist(), z.tolist()
        point.row_value, point.row_dual = self.columns.times(x, len(self.rows)).tolist(), y.tolist()
        point.value_valid = point.dual_valid = True
        self._highs.setOptionValue("time_limit", max(seconds, 1e-3))
        # Before 1.16.1, crossover crashes in a thread that has no HiGHS scheduler yet. An empty run starts one.
        configured(self._options).run()
        try:
            self._warm = not failed(self._highs.crossover(point)) and self._highs.getBasis().valid
        except RuntimeError:  # IPX throws when every row is free
            self._warm = False
        self._primal_feasible = self._factorized = False
        return self._warm

    def basic(self) -> tuple[Flags, Flags] | None:
        """Which columns and which rows are basic; None without a basis."""
        flags = np.zeros(len(self.columns) + len(self.rows), np.bool_)
        if not len(self.columns.rows):
            flags[len(self.columns) :] = True
        elif not self._warm or self._highs.getInfoValue("basis_validity")[1] != 1:
            return None
        elif not self._factorized:  # the quicker call below would factorize, and hold the GIL for seconds
            statuses = self._highs.getBasis()
            flags = np.fromiter(map(int, statuses.col_status + statuses.row_status), np.int8, len(flags)) == BASIC
        else:
            status, basics = self._highs.getBasicVariables()
            if failed(status):
                return None
            flags[np.where(basics >= 0, basics, len(self.columns) - 1 - basics)] = True
        return flags[: len(self.columns)], flags[len(self.columns) :]

    def vertex(self, solution: Solution) -> Vertex | None:
        """The current basis and point without the artificials, each of which leaves its row basic in its place."""
        if (flags := self.basic()) is None:
            return None
        (basic, row_basic), columns, rows = flags, self.columns, self.rows
        row_basic[columns.take(basic & (columns.ids < 0)).rows] = True
        lower, upper = columns.all_lower, columns.all_upper
        x = np.clip(solution.x, lower, upper)
        status = resting_status(x, lower, upper)
        row_status = resting_status(columns.times(x, len(rows)), rows.lower, rows.upper)
        # A fixed row's side is the one its dual pushes against.
        row_status[(rows.lower == rows.upper) & (solution.y < 0)] = UPPER
        status[basic], row_status[row_basic] = BASIC, BASIC
        kept = (columns.ids >= 0) & (basic | (x != 0))
        return Vertex(WarmBasis(columns.take(kept), status[kept], row_status), x[kept])

    def objective(self, solution: Solution) -> float:
        """As it was minimised: weighed, and with the artificials."""
        return float(self._weighed(self.columns) @ solution.x)

    def ray(self) -> Floats | None:
        if not len(self.columns.rows):  # HiGHS settles a model without entries by inspection, and keeps no ray
            cost = self._weighed(self.columns)
            return np.where(np.isinf(np.where(cost < 0, self.columns.all_upper, self.columns.all_lower)), -cost, 0.0)
        status, exists, ray = self._highs.getPrimalRay()
        return np.array(ray) if exists and not failed(status) else None

    def basis_condition(self) -> float | None:
        if not (len(self.columns.rows) and self._factorized) or (flags := self.basic()) is None:
            return None
        solves = self._highs.getBasisSolve, self._highs.getBasisTransposeSolve
        basic, count = self.columns.take(flags[0]), len(self.rows)
        return condition_estimate(basic, count, lambda right, transposed: solves[transposed](right)[1])

    def _make_square(self, status: Array, row_status: Array) -> None:
        """One basic variable a row; a solve repairs the rank. HiGHS would see to both at once, but holding the GIL."""
        basic = np.flatnonzero(status == BASIC)
        surplus = len(basic) - np.count_nonzero(row_status != BASIC)
        if surplus > 0:
            leaving = self.columns.take(basic[-surplus:])
            status[basic[-surplus:]] = resting_status(np.zeros(surplus), leaving.all_lower, leaving.all_upper)
        elif surplus < 0:
            tight = np.flatnonzero(row_status != BASIC)
            cover = np.bincount(self.columns.take(basic).rows, minlength=len(self.rows))
            row_status[tight[np.argsort(cover[tight], kind="stable")[:-surplus]]] = BASIC

    def _set(self, name: str, value: Any) -> None:
        if name not in self._options.highs_options and self._settings.get(name) != value:
            self._highs.setOptionValue(name, value)
            self._settings[name] = value

    def _weighed(self, columns: Columns) -> Floats:
        weight = self._cost_weight
        return columns.cost if weight == 1 else np.where(columns.ids < 0, 1.0, weight) * columns.cost

    def _solution(self) -> Solution:
        ending = _ENDINGS.get(self._highs.getModelStatus().name, Ending.FAILED)
        found = self._highs.getSolution()
        x = np.array(found.col_value) if found.value_valid else np.zeros(len(self.columns))
        y = np.array(found.row_dual) if found.dual_valid else np.zeros(len(self.rows))
        if not (np.isfinite(x).all() and np.isfinite(y).all()):
            ending, x, y = Ending.FAILED, np.zeros_like(x), np.zeros_like(y)
        status, iterations = self._highs.getInfoValue("simplex_iteration_count")
        return Solution(ending, x, y, max(0, iterations) if status == highs_module().HighsStatus.kOk else 0)


def _with(values: Floats, which: Array, new: Floats) -> Floats:
    values = values.copy()
    values[which] = new
    return values
