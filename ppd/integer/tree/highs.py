"""HiGHS's branch and bound, and the range of numbers within which its word on a bound is taken."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from ppd.core.arrays import Floats
from ppd.core.columns import Columns
from ppd.core.options import Options
from ppd.core.record import record
from ppd.integer.model.presolve import Presolved
from ppd.numerics.highs import configured, highs_module
from ppd.shards.scaling import lift

_TOLERANCE, _STRICT_TOLERANCE = 1e-7, 1e-9
_LARGEST_COST, _SMALLEST_COST = 2.0**26, 1e-5
"""Once scaled. A cost that is smaller would hide under the dual tolerance, so it is given as 0 and charged in full."""
_BOUND_MARGIN = 1e-6
"""Taken off its dual bound, once scaled, since it prunes within its tolerance of the incumbent."""
_FAR = 1e6
_PLAIN_RANGE, _WIDEST_RANGE, _LARGEST_SIDE = 1e4, 1e6, 1e9
_WIDEST_PRESOLVED, _WIDEST_SEARCHED = 1e10, 1e15
"""It has crashed on wider numbers than these: in its presolve, and without it."""
_OWN_OPTIONS = {
    "solve_relaxation": False,
    "user_objective_scale": 0,
    "user_bound_scale": 0,
    "small_matrix_value": 1e-12,
    "infinite_cost": 1e20,
    "infinite_bound": 1e20,
}
"""These would change what its bound is a bound on, so the user's are overruled, as its gaps are."""


@record
class Outcome:
    bound: float
    """HiGHS's word for the least that a point can cost, or else the cutoff."""
    has_ended: bool
    is_by_presolve: bool = False
    """Whether its presolve alone said that no point is under the cutoff."""


class HighsMip:
    """Points, cutoffs and bounds are in the terms of the problem before its presolve."""

    def __init__(
        self, problem: Presolved, options: Options, gap: float, seed: int = 0, relative_gap: float = 0.0
    ) -> None:
        """`gap` is the least difference in cost that matters."""
        self._problem, self._options, self._seed = problem, options, seed
        self._units, columns = _with_scaled_singletons(problem.columns, len(problem.rows))
        self._settings: dict[str, Any] = {}
        scales, spread = _row_scales(columns, len(problem.rows))
        self._values, error = columns.all_values * scales[columns.rows], problem.error * scales
        error[error < 2 * _TOLERANCE] = 0.0  # its own tolerance covers that, and equations should stay equations
        self._sides = problem.rows.lower * scales - error, problem.rows.upper * scales + error
        self._scale = _cost_scale(np.abs(columns.cost), gap)
        lower, upper, cost = columns.all_lower, columns.all_upper, columns.cost * self._scale
        is_tiny = (np.abs(cost) < _SMALLEST_COST) & (cost != 0)
        self._cost = np.where(is_tiny, 0.0, cost)
        self._margin = _BOUND_MARGIN - float(cost[is_tiny] @ np.where(cost > 0, lower, upper)[is_tiny])
        self._gaps = {"mip_rel_gap": relative_gap, "mip_abs_gap": max(0.9 * gap * self._scale - self._margin, 0.0)}
        self.is_coarse = self._margin > 0.1 * gap * self._scale
        """Whether large costs keep it from telling such differences apart."""
        # Its presolve goes wrong on integer bounds such as 1e9. Without a bound that the cost leads away from, the
        # problem is a relaxation that nearly always has the same optimum.
        far = np.where(columns.all_integer, _FAR, _LARGEST_SIDE)
        self._lower = np.where((lower < -far) & (cost <= 0), -np.inf, lower)
        self._upper = np.where((upper > far) & (cost >= 0), np.inf, upper)
        bounds, sides = np.abs([self._lower, self._upper]), np.abs(self._sides)
        bounds[np.isinf(bounds)] = sides[np.isinf(sides)] = 0
        farthest = float(max(bounds.max(initial=0), sides.max(initial=0)))
        is_as_given = (self._lower == lower).all() and (self._upper == upper).all() and (scales >= 1).all()
        self._may_presolve, self._may_search = max(spread, farthest) <= _WIDEST_PRESOLVED, spread < _WIDEST_SEARCHED
        self.doubt = self._doubt(spread, bounds[:, columns.all_integer].max(initial=0), farthest)
        """Why its bounds are not to be believed, if they are not."""
        self.is_plain = bool(self.doubt is None and is_as_given and spread <= _PLAIN_RANGE and farthest <= _FAR)
        """Whether one run settles it."""

    def _doubt(self, spread: float, widest_integer: float, farthest: float) -> str | None:
        if spread > _WIDEST_RANGE:
            return f"a row's entries span a factor of {spread:.0e}"
        if widest_integer > _FAR:
            return f"an integer column may reach {widest_integer:.0e}"
        if farthest > _LARGEST_SIDE:
            return f"a bound is as large as {farthest:.0e}"
        return "a column with no bound has a cost that is tiny beside the others" if self._margin == np.inf else None

    def set(self, **settings: Any) -> None:
        """The user's own settings win."""
        self._settings |= settings

    def solve(
        self,
        seconds: float,
        cutoff: float,
        should_stop: Callable[[float], bool],
        on_point: Callable[[Floats], object],
        outside_point: Callable[[], Floats | None] | None = None,
        strict: bool = False,
    ) -> Outcome:
        """`should_stop` is told the bound so far, often. It may take its time, but `seconds` run on.

        `outside_point` is asked before each of HiGHS's dives for a better point that was found elsewhere. A `strict`
        run has no presolve and a tighter tolerance, so that it does not repeat the errors of another.
        """
        if not self._may_search:
            return Outcome(-np.inf, False)
        problem, highs, kinds = self._problem, self._loaded(strict), highs_module().cb.HighsCallbackType
        errors: list[BaseException] = []
        own_cutoff = problem.own_cutoff(cutoff) * self._scale + min(self._margin, 1e300)
        highs.setOptionValue("time_limit", max(seconds, 1e-3))
        highs.setOptionValue("objective_bound", own_cutoff)

        def bound_of(dual_bound: float) -> float:
            if dual_bound >= own_cutoff:
                return cutoff
            return min(problem.original_bound((dual_bound - self._margin) / self._scale), cutoff)

        def hear(kind: int, _message: str, output: Any, request: Any, _data: Any) -> None:
            try:
                if kind == int(kinds.kCallbackMipUserSolution):
                    point = outside_point() if outside_point else None
                    if point is not None and (point := problem.own_point(point)) is not None:
                        request.setSolution(point / self._units)
                elif kind != int(kinds.kCallbackMipImprovingSolution):
                    request.user_interrupt = bool(errors) or should_stop(bound_of(output.mip_dual_bound))
                else:
                    on_point(problem.original_point(self._units * output.mip_solution))
            except BaseException as error:  # it must not unwind through HiGHS
                errors.append(error)

        highs.setCallback(hear, None)
        highs.startCallback(kinds.kCallbackMipInterrupt)
        highs.startCallback(kinds.kCallbackMipImprovingSolution)
        if outside_point is not None:
            highs.startCallback(kinds.kCallbackMipUserSolution)
        highs.run()
        if errors:
            raise errors[0]
        if (found := highs.getSolution()).value_valid:
            on_point(problem.original_point(self._units * found.col_value))
        status = highs.getModelStatus().name
        if status in ("kInfeasible", "kObjectiveBound"):
            return Outcome(cutoff, True, highs.getInfoValue("simplex_iteration_count")[1] <= 0)
        if not problem.columns.all_integer.any():
            dual_bound = highs.getInfoValue("objective_function_value")[1] if status == "kOptimal" else -np.inf
        elif status in ("kOptimal", "kTimeLimit", "kInterrupt", "kHighsInterrupt", "kSolutionLimit"):
            dual_bound = highs.getInfoValue("mip_dual_bound")[1]
        else:
            dual_bound = -np.inf
        return Outcome(bound_of(dual_bound), status == "kOptimal")

    def _loaded(self, strict: bool) -> Any:
        options, columns, count = self._options, self._problem.columns, len(self._problem.rows)
        highs = configured(replace(options, seed=options.seed + self._seed))
        for name, value in self._settings.items():
            if name not in options.highs_options:
                highs.setOptionValue(name, value)
        presolve = {"presolve": "off"} if strict or not self._may_presolve else {}
        for name, value in (_OWN_OPTIONS | self._gaps | presolve).items():
            highs.setOptionValue(name, value)
        for name in ("mip_feasibility_tolerance", "primal_feasibility_tolerance", "dual_feasibility_tolerance"):
            tolerance = _STRICT_TOLERANCE if strict and name.startswith("mip") else _TOLERANCE
            highs.setOptionValue(name, min(highs.getOptionValue(name)[1], options.primal_tolerance, tolerance))
        highs.addRows(count, *self._sides, 0, np.zeros(count, np.int32), np.empty(0, np.int32), np.empty(0))
        entries = len(columns.rows), columns.starts[:-1].astype(np.int32), columns.rows.astype(np.int32), self._values
        highs.addCols(len(columns), self._cost, self._lower, self._upper, *entries)
        marked = np.flatnonzero(columns.all_integer).astype(np.int32)
        highs.changeColsIntegrality(len(marked), marked, np.ones(len(marked), np.uint8))
        return highs


def _with_scaled_singletons(columns: Columns, count: int) -> tuple[Floats, Columns]:
    """A continuous slack or objective column gets a unit that suits the rest of its row, if that is large."""
    is_singleton, sizes = ~columns.all_integer & (columns.lengths == 1), np.abs(columns.all_values)
    units, is_other, smallest = np.ones(len(columns)), ~np.repeat(is_singleton, columns.lengths), np.full(count, np.inf)
    if is_other.all() or sizes.max() <= _PLAIN_RANGE:
        return units, columns
    np.minimum.at(smallest, columns.rows[is_other], sizes[is_other])
    least, width = smallest[columns.rows[~is_other]], (columns.all_upper - columns.all_lower)[is_singleton]
    wanted = np.minimum(np.where(least < np.inf, least, 0) / np.maximum(sizes[~is_other], 1), width)
    units[is_singleton] = np.ldexp(0.5, np.frexp(np.maximum(wanted, 1))[1])
    columns = replace(columns, lower=columns.all_lower / units, upper=columns.all_upper / units)
    values = columns.all_values * np.repeat(units, columns.lengths)
    return units, replace(columns, cost=columns.cost * units, values=values)


def _row_scales(columns: Columns, count: int) -> tuple[Floats, float]:
    """Powers of two that lift small rows, and lower large ones until an entry nears 1; and the widest span left."""
    sizes, largest, smallest = np.abs(columns.all_values), np.zeros(count), np.full(count, np.inf)
    np.maximum.at(largest, columns.rows, sizes)
    np.minimum.at(smallest, columns.rows, np.where(sizes > 0, sizes, np.inf))
    excess = np.maximum(np.minimum(2 * largest / _PLAIN_RANGE, smallest), 1)
    scales = np.where(largest > _PLAIN_RANGE, np.ldexp(2.0, -np.frexp(excess)[1]), lift(largest))
    return scales, float((np.maximum(largest * scales, 1) / np.minimum(smallest * scales, 1)).max(initial=1))


def _cost_scale(sizes: Floats, gap: float) -> float:
    """A power of two that lifts the gap and the least cost well above the tolerances, if the largest cost allows."""
    if not sizes.any():
        return 2.0 ** np.ceil(np.log2(100 * _BOUND_MARGIN / gap))
    wanted = max(1.0, 100 * _BOUND_MARGIN / gap, 0.01 / sizes.min(initial=np.inf, where=sizes > 0))
    return float(2.0 ** min(np.ceil(np.log2(wanted)), np.floor(np.log2(_LARGEST_COST / sizes.max()))))
