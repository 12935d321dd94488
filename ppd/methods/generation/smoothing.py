"""The loop of column generation, with Wentges's dual smoothing, tuned as by Pessoa, Sadykov, Uchoa and Vanderbeck.

The pricer is asked at a blend of the master's dual and the *centre*, which is the dual of the best Lagrangian bound.
"""

from collections.abc import Callable
from dataclasses import replace
from enum import Enum, auto
from typing import Any, NamedTuple

import numpy as np

from ppd.core.arrays import Floats, contains
from ppd.core.columns import Columns
from ppd.core.rows import Rows
from ppd.methods.generation.keys import PRICED
from ppd.methods.generation.pricing import KeyedPricing
from ppd.methods.simplex.artificials import artificials_on
from ppd.numerics.dense.inverse import INFEASIBLE, OPTIMAL
from ppd.numerics.dense.master import DenseMaster
from ppd.numerics.safe_bound import implied_upper, safe_bound

_TOLERANCE, _LAST_TOLERANCE = 5e-9, 1e-12
"""Of a typical cost. The master's own lies between, so a column that prices out by the first does enter."""
_FIRST_WEIGHT, _MOST_WEIGHT, _WEIGHT_STEP = 0.5, 0.99, 0.05
_PURGE_FROM, _PURGE_TO, _LEAST_SPARE = 3, 2, 60
"""In columns a row."""
_PENALTY_STEP, _MOST_RAISES = 10.0, 9
_IN_USE = 1e-6


class Ending(Enum):
    SOLVED = auto()
    """No column can lift the bound by enough to matter, and the master needs no artificials."""
    CUT_OFF = auto()
    """The bound is past the cutoff, or infinite."""
    BLOCKED = auto()
    """The pricer's best columns are some that the master holds down, so it may know no better one, or not say."""
    FAILED = auto()


class Centre(NamedTuple):
    dual: Floats
    value: float = -np.inf
    """Its Lagrangian bound, or a guess at that."""


class ColumnGeneration:
    """The master has every column that the pricer cannot make, and artificials that keep it feasible."""

    def __init__(
        self, master: DenseMaster, rows: Rows, room: Floats, pricing: KeyedPricing, centre: Centre | None, **heard: Any
    ) -> None:
        """Bounds hold for these `rows`, which may be wider than the master's, and `room` is as for `implied_upper`.

        Without a `centre`, it takes a solved master on to the last digits of its bound.
        """
        self._master, self._rows, self._pricing, self._heard = master, rows, pricing, heard
        self._tolerance = (_TOLERANCE if centre else _LAST_TOLERANCE) * master.cost_unit
        if centre is None:
            master.remove_perturbation()
            master.solve()
        self.centre, self._weight = centre or Centre(master.dual), _FIRST_WEIGHT * bool(centre)
        self.bound = -np.inf
        """Safe, if the pricer keeps its promises."""
        self.made: list[Columns] = []
        ids, lower = master.columns.ids, master.columns.all_lower
        given = master.columns.take((ids >= 0) & ((ids < PRICED) | (lower > 0)))
        self._given = replace(given, upper=np.where(given.ids < PRICED, implied_upper(given, room), given.all_lower))
        self._has_held_columns = bool((master.columns.all_upper[ids >= PRICED] < np.inf).any())

    def run(self, cutoff: float, is_enough: Callable[[float], bool], meanwhile: Callable[[], None]) -> Ending:
        """`is_enough` is asked whether `bound` will do, given the master's objective. `meanwhile` may raise."""
        master, raises = self._master, 0
        while True:
            meanwhile()
            if (ending := master.solve()) == INFEASIBLE and self._add_missing_artificials():
                ending = master.solve()
            if ending != OPTIMAL:
                return Ending.FAILED
            x, ids = master.x, master.columns.ids
            is_feasible = not (x[ids < 0] > _IN_USE).any()
            if is_feasible and is_enough(master.objective):
                return Ending.SOLVED
            found, is_proved = self._next_columns(master.rows.signed(master.dual), float(x.sum()), cutoff)
            if self.bound > cutoff:
                return Ending.CUT_OFF
            if not len(found) and is_feasible:
                return Ending.SOLVED if is_proved else Ending.BLOCKED
            if not len(found):
                if cutoff == np.inf and self._is_farkas_ray(master.rows.signed(master.dual)):
                    self.bound = np.inf
                    return Ending.CUT_OFF
                if (raises := raises + 1) > _MOST_RAISES:
                    return Ending.FAILED
                master.set_costs(np.where(ids < 0, _PENALTY_STEP, 1.0) * master.columns.cost)
                continue
            self._purge()
            master.add(found)
            self.made.append(found)

    def _next_columns(self, dual: Floats, count: float, cutoff: float) -> tuple[Columns, bool]:
        """Some that price out under the master's dual; or none, and whether the pricer has said that there are none."""
        for heuristic in (True, False)[self._pricing.terms.heuristic is None :]:
            for misprices in range(1, 20):
                weight = max(0.0, 1 - misprices * (1 - self._weight)) * (misprices == 1 or not heuristic)
                point = dual + weight * (self.centre.dual - dual) if weight else dual
                found = self._pricing.price(point, -self._tolerance, 1.0, heuristic, **self._heard)
                reduced = found.reduced_costs(dual)
                is_proved = self._judge(point, dual, found, reduced, count, heuristic, misprices == 1 and weight > 0)
                is_new = reduced < -self._tolerance
                if self._has_held_columns or not weight:
                    is_new &= ~contains(self._master.columns.ids, found.ids)
                if is_new.any() or self.bound > cutoff:
                    return (found if is_new.all() else found.take(is_new)), False
                if not weight:
                    break
        return found.take(is_new), is_proved and not (reduced < -_TOLERANCE * self._master.cost_unit).any()

    def _judge(
        self, point: Floats, dual: Floats, found: Columns, reduced: Floats, count: float, heuristic: bool, adapts: bool
    ) -> bool:
        """Move the centre and the bound by the point's Lagrangian value, and the weight by its slope to the dual."""
        at_point = reduced if point is dual else found.reduced_costs(point)
        use, is_promised = self._pricing.best_use(found, at_point + self._tolerance, count)
        plain, gain = self._rows.value(point), float(use @ at_point)
        if adapts:
            rises = self._rows.value(dual) + float(use @ reduced) > plain + gain
            self._weight += _WEIGHT_STEP * (-1.0 if rises else _MOST_WEIGHT - self._weight)
            self._weight = max(self._weight, _WEIGHT_STEP / 10)
        is_valid = is_promised and not heuristic
        if len(self._given) or (is_valid and plain + gain > self.bound):
            plain = safe_bound(self._given, self._rows, point)[0]
        if is_valid:
            self.bound = max(self.bound, plain + (1 + 1e-12) * gain - self._tolerance * self._pricing.likely_columns)
        if plain + gain > self.centre.value:
            self.centre = Centre(point, plain + gain)
        return is_valid

    def _is_farkas_ray(self, dual: Floats) -> bool:
        """Whether the dual, without the costs, proves that the rows cannot be met."""
        ray = dual / (np.abs(dual).max() or 1.0)
        ray = np.where(np.abs(ray) > 1e-3, np.rint(ray * 720720) / 720720, 0.0)
        margin = safe_bound(self._given, self._rows, ray, cost_weight=0.0)[0]
        if not margin > _IN_USE:
            return False
        threshold = margin / (2 * self._pricing.likely_columns) * (1.0 if self._pricing.terms.most_columns else 1e-3)
        return not (self._pricing.price(ray, -threshold, 0.0, **self._heard).transpose_times(ray) > threshold).any()

    def _add_missing_artificials(self) -> bool:
        """Lower bounds on columns can overfill a row, which needed none before."""
        master, rows = self._master, self._rows
        penalty = master.columns.cost[master.columns.ids < 0].max(initial=master.cost_unit)
        needed = feasibility_columns(rows, master.columns, penalty)
        master.add(missing := needed.take(~contains(master.columns.ids, needed.ids)))
        return len(missing) > 0

    def _purge(self) -> None:
        master, rows = self._master, len(self._rows)
        if len(master.columns) - len(self._given) > _PURGE_FROM * rows + 2 * _LEAST_SPARE:
            columns, reduced, place = master.columns, master.reduced, int(_PURGE_TO * rows) + _LEAST_SPARE
            is_loose = (columns.ids >= PRICED) & (columns.all_lower == 0) & (columns.all_upper == np.inf)
            if np.count_nonzero(is_loose) > place:
                master.keep(
                    ~is_loose | (reduced <= max(np.partition(reduced[is_loose], place)[place], self._tolerance))
                )


def feasibility_columns(rows: Rows, given: Columns, penalty: float) -> Columns:
    """Artificials for the rows that columns at their lower bounds do not meet."""
    activity = given.times(given.all_lower, len(rows))
    raised, lowered = np.flatnonzero(activity < rows.lower), np.flatnonzero(activity > rows.upper)
    columns = artificials_on(raised, lowered, len(rows), penalty)
    return columns if len(lowered) else replace(columns, values=None)
