"""Accepting a solution: its integers are rounded, its continuous columns solved for again, and every row is checked."""

import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import replace

import numpy as np

from ppd.core.arrays import Floats, contains
from ppd.core.columns import Columns
from ppd.core.errors import InputError
from ppd.core.options import Options
from ppd.core.rows import Rows, row_units
from ppd.integer.model.form import IntegerForm
from ppd.integer.model.solution import Solution
from ppd.numerics.restricted_master import Ending, RestrictedMaster
from ppd.numerics.restricted_master import Solution as LpSolution
from ppd.numerics.vertex import EDGE
from ppd.shards.scaling import lift

_UNIT_SHARE = 0.01
"""A row's tolerance is at most this share of 1, and of its smallest entry on an integer column."""
_ROUNDING = 1e-15
"""Of a row's terms: what is lost in writing decimals as doubles, and in adding them."""
_EXACT = 1e-4
"""A point that uses only this share of the tolerance has gained nothing by it."""
_LP_SECONDS, _LP_TOLERANCE, _LARGEST_LP_COST = 10.0, 1e-9, 2.0**23
_SMALL_LP_ROWS = 500
_GRACE_SECONDS = 0.05
"""An LP has this long even after a stop, so that the last solution is treated as the others were."""


class SolutionGate:
    """Terms of integer columns earn a row no tolerance, since their values are exact."""

    def __init__(self, form: IntegerForm, options: Options, cancelled: Callable[[], bool]) -> None:
        self._form, self._options, self._cancelled = form, options, cancelled
        self._units = row_units(form.stated_row_sizes)
        self._caps = _UNIT_SHARE * form.least_integer_entry if form.has_integers else np.inf
        self.tolerance = self.stated_tolerance(0.0, 0.0) * form.row_scale
        """What any point may miss each of the form's rows by."""

    def stated_tolerance(self, continuous_terms: Floats | float, terms: Floats | float) -> Floats:
        """For rows whose terms have these sizes, as the model states them."""
        relative = EDGE * self._options.primal_tolerance * (self._units + continuous_terms)
        return np.minimum(relative, self._caps) + _ROUNDING * terms

    def meets_rows(self, solution: Solution) -> bool:
        """And the columns' bounds. The solution may have artificial columns."""
        return self._used_tolerance(solution) <= 1

    def accepted(self, candidate: Solution, good_enough: float = -np.inf, to_beat: float = np.inf) -> Solution | None:
        """A feasible solution with the candidate's integers, if there is one.

        A feasible candidate that costs `to_beat` or more is spared the LP; so is a large, exact, `good_enough` one.
        """
        columns, form = candidate.columns, self._form
        if not (candidate.has_no_artificials and np.isfinite(candidate.x).all()):
            return None
        x = np.where(columns.all_integer, np.rint(candidate.x), candidate.x).clip(columns.all_lower, columns.all_upper)
        rounded = Solution(columns, x) if x.all() else Solution(columns, x).take(x != 0)
        used = self._used_tolerance(rounded)
        is_good = used <= _EXACT and rounded.objective <= good_enough and len(form.rows) > _SMALL_LP_ROWS
        is_settled = is_good or (used <= 1 and rounded.objective >= to_beat)
        if is_settled or not (form.has_integers and form.has_continuous):
            return rounded if used <= 1 else None
        ending, completed = self._completed(rounded)
        if ending is Ending.OPTIMAL and self.meets_rows(completed):
            is_cheaper = rounded.objective < completed.objective - 1e-11 * abs(completed.objective)
            return rounded if used <= _EXACT and is_cheaper else completed
        return rounded if used <= (_EXACT if ending is Ending.INFEASIBLE else 1) else None

    def _used_tolerance(self, solution: Solution) -> float:
        form, columns, x, count = self._form, solution.columns, solution.x, len(self._form.rows)
        if (x > columns.all_upper + self._options.primal_tolerance).any() or (x < columns.all_lower - 1e-9).any():
            return np.inf
        taken = columns.times(x * columns.all_integer, count)  # first, or a big-M would round the other terms away
        left = Rows(form.rows.lower - taken, form.rows.upper - taken)
        if not (violation := left.violation(columns.times(x * ~columns.all_integer, count))).any():
            return 0.0
        sizes = (columns.magnitudes.times(np.abs(x) * kept, count) for kept in (~columns.all_integer, True))
        continuous, terms = (size / form.row_scale for size in sizes)
        return float((violation / form.row_scale / self.stated_tolerance(continuous, terms + form.shifted_terms)).max())

    def _completed(self, solution: Solution) -> tuple[Ending, Solution]:
        rows, shared = self._form.rows, self._form.continuous
        fixed, own = solution.take(solution.columns.all_integer), solution.columns.take(~solution.columns.all_integer)
        columns = Columns.join([shared, own.take(~contains(shared.ids, own.ids))])
        taken = fixed.columns.times(fixed.x, len(rows))
        is_kept = np.bincount(columns.rows, minlength=len(rows)) > 0
        left = Rows(rows.lower - taken, rows.upper - taken)
        terms = fixed.columns.magnitudes.times(np.abs(fixed.x), len(rows)) + self._form.shifted_terms
        if (left.violation(np.zeros(len(rows))) > self.tolerance + _ROUNDING * terms)[~is_kept].any():
            return Ending.INFEASIBLE, fixed
        ending, x, _ = solve_lp(columns.on_rows(is_kept), left.take(is_kept), self._options, self._cancelled)
        return ending, fixed.plus(columns, x)


def solve_lp(
    columns: Columns, rows: Rows, options: Options, cancelled: Callable[[], bool]
) -> tuple[Ending, Floats, Floats]:
    """HiGHS's word, its point and its dual, for a gate to check. Small rows are scaled up, so that none is ignored."""
    sizes, largest = np.zeros(len(rows)), np.abs(columns.cost).max(initial=0.0)
    np.maximum.at(sizes, columns.rows, np.abs(columns.all_values))
    scales, cost_scale = lift(sizes), float(lift(largest)) * min(1.0, _LARGEST_LP_COST / (largest or 1.0))
    values, ids = columns.all_values * scales[columns.rows], np.arange(len(columns))
    scaled = replace(columns, ids=ids, cost=cost_scale * columns.cost, values=values)
    outcome: Future[LpSolution] = Future()
    grace_ends = time.perf_counter() + _GRACE_SECONDS

    def should_stop() -> bool:
        return time.perf_counter() > grace_ends and cancelled()

    def solve() -> None:
        try:
            master = RestrictedMaster(Rows(rows.lower * scales, rows.upper * scales), options, should_stop)
            master.add(scaled)
            master.set_tolerance(_LP_TOLERANCE)
            outcome.set_result(master.solve(_LP_SECONDS, presolve=len(rows) > _SMALL_LP_ROWS))
        except InputError:  # HiGHS refuses the numbers that fixing the integers has left
            outcome.set_result(LpSolution(Ending.FAILED, np.zeros(len(columns)), np.zeros(len(rows)), 0))
        except BaseException as error:
            outcome.set_exception(error)

    threading.Thread(target=solve, daemon=True).start()  # the caller's may have a HiGHS task scheduler of its own
    found = outcome.result()
    return found.ending, found.x.clip(columns.all_lower, columns.all_upper), found.y * scales / cost_scale
