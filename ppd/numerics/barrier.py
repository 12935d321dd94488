"""A proximal predictor-corrector whose columns may change between steps.

Each step is a Newton step for  max b'y - (delta/2) |y - y0|^2  over the restricted master, with y0 the current dual, so
the normal matrix is A Theta A' + delta I. The term stands in for the columns outside the set: without it the dual
drifts along the faces that they would close. It also makes artificial columns needless and rank deficiency harmless.
"""

import copy
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ppd.cluster.team import Abandoned
from ppd.core.arrays import Flags, Floats
from ppd.core.columns import Columns
from ppd.core.record import record
from ppd.core.rows import Rows
from ppd.numerics.newton import Direction, NewtonSystem, Pairs
from ppd.numerics.normal.system import Breakdown, NormalEquations, System
from ppd.numerics.proximal import ProximalTerm

IN_DOUBT = 100.0
"""A column less idle than this may be in the solution."""
_CROWDED_CENTRING = 0.1
"""While many columns price out, a smaller barrier parameter would leave no room to take them in."""
_MOST_RISE = 3.0
"""While the dual has far to go, complementarity is held up to the proximal term, by at most this factor a step.

Without that it collapses before the last columns have come in: 88 models took 6% more steps.
"""
_PENALTY_FROM = 8.0
"""Times a typical cost. What a column costs beyond that is no measure of how exact the rest of the answer is."""
_MOST_VIOLATION = 2.0
"""In middling reduced costs. Path flows took a quarter more steps without a retreat, and 4% more at 5."""
_MOST_STEPS = 200
_PATIENCE = 30
"""Steps in which the error must halve."""
_LARGEST_THETA = 1e14
"""Keeps the two halves of a free column from growing together without end."""


@record
class Iterate:
    """Values x, with duals z for x >= 0 and v for x <= upper (0 without that bound), and row duals y."""

    x: Floats
    z: Floats
    v: Floats
    y: Floats


class Barrier:
    """`columns` begins with the `permanent` ones: the rows' slacks, then the two halves of each pinned column."""

    def __init__(
        self,
        rows: Rows,
        row_sizes: Floats,
        pinned: Columns,
        columns: Columns,
        equations_for: Callable[[Columns], NormalEquations],
    ) -> None:
        self.rows, self.pinned = rows, pinned
        self.columns = Columns.join([*_slacks_and_halves(rows, pinned), columns])
        self.permanent = len(self.columns) - len(columns)
        self._right = rows.anchor
        self.row_sizes = row_sizes
        self._free_rows = np.isinf(rows.lower) & np.isinf(rows.upper)
        self.equations_for, self._normal = equations_for, equations_for(self.columns)
        # Typical sizes of a cost and of a value, which make the constants above independent of units.
        self.cost_unit = _typical(self.columns.cost)
        self.value_unit = _typical(self._right / self.row_sizes)
        self.is_abandoned = False
        """Whether a stop has cut a step short."""
        self.precise = False
        """Whether steps are solved for accurately enough to meet the rows, and not only to find the optimal face."""
        # No one proximal weight suits uneven rows: waiting to see that cost path flows a sixth more steps.
        self._begin(self._first_point(0.3 * self.cost_unit), is_released=rows.is_uneven(row_sizes))

    def _begin(self, point: Iterate, is_released: bool) -> None:
        self.point, self.proximal = point, ProximalTerm(is_released)
        self._before_step: Iterate | None = None
        self._gap: tuple[Iterate | None, float] = None, np.inf
        self._paired: tuple[Iterate, Pairs] | None = None
        self.row_residual = self.dual_residual = np.inf
        self._errors: list[float] = []
        self._broken = not len(self.columns)

    @property
    def objective(self) -> float:
        return float(self.columns.cost @ self.point.x)

    @property
    def complementarity(self) -> float:
        pairs = self._pairs()
        return float(pairs.primal @ pairs.dual)

    @property
    def mean_product(self) -> float:
        return self._pairs().mean

    @property
    def scale(self) -> float:
        """The objective's size without its penalties or, when that is near 0, one typical term of it."""
        objective = np.minimum(self.columns.cost, _PENALTY_FROM * self.cost_unit) @ self.point.x
        return max(abs(float(objective)), self.cost_unit * self.value_unit)

    @property
    def gap(self) -> float:
        if self._gap[0] is not self.point:
            self._gap = self.point, self.complementarity / self.scale
        return self._gap[1]

    @property
    def support_share(self) -> float:
        """Of the gap, what will be left between this dual and a vertex, at which the other products are 0."""
        pairs = self._pairs()
        support = pairs.ratios < IN_DOUBT * self.cost_unit / self.value_unit
        return float(pairs.products[support].sum() / pairs.products.sum())

    @property
    def idleness(self) -> Floats:
        """z / x in typical units: far above 1 for a column on its way to 0, and far below for one in the solution."""
        idleness: Floats = self.point.z / self.point.x * (self.value_unit / self.cost_unit)
        return idleness

    def resume(self, point: Iterate) -> bool:
        """Go on from an earlier point, if it still lies inside these columns' bounds."""
        upper = self.columns.all_upper
        fits = len(point.x) == len(upper) and bool(((point.x < upper) & ((point.v > 0) == (upper < np.inf))).all())
        if fits:
            self.point = replace(point, y=self._without_free_rows(point.y))
            if self.gap > 2:  # no other path is that wide for long
                self.proximal = ProximalTerm(is_released=True)
        return fits

    def is_penalty(self, cost: float) -> bool:
        return cost > _PENALTY_FROM * self.cost_unit

    def release_dual(self, new: Columns, distance: float | None) -> None:
        """Take these columns too, and let the dual go. With a `distance`, begin again where the path is that wide."""
        if distance is None:
            self.exchange(np.ones(len(self.columns), np.bool_), new, new.reduced_costs(self.point.y))
            self._begin(self.point, is_released=True)
        else:
            self.columns = Columns.join([self.columns, new])
            self._begin(self._first_point(distance), is_released=True)
            self._normal.reset()

    def retreat(self, new: Columns, reduced: Floats) -> Floats:
        """Undo the part of the last dual step that took these columns far past their costs. Gives `reduced` anew."""
        old, point = self._before_step, self.point
        allowed = -_MOST_VIOLATION * _median(point.z)
        if old is None or reduced.min(initial=0) >= allowed:
            return reduced
        before = new.reduced_costs(old.y)
        crossing = (reduced < allowed) & (before > allowed)
        share = ((before - allowed)[crossing] / (before - reduced)[crossing]).min(initial=1.0)
        z, v, y = (a + share * (b - a) for a, b in ((old.z, point.z), (old.v, point.v), (old.y, point.y)))
        self.point = Iterate(point.x, z, v, y)
        return before + share * (reduced - before)

    def entering_point(self, new: Columns, reduced: Floats, kept: Flags | None = None) -> tuple[Floats, Floats]:
        """x and z on the central path. A column that prices out enters with a middling dual."""
        z = np.maximum(np.abs(reduced), 0.5 * _median(self.point.z if kept is None else self.point.z[kept]))
        return np.minimum(self.mean_product / z, new.all_upper / 2), z

    def exchange(self, kept: Flags, new: Columns, reduced: Floats, at: tuple[Floats, Floats] | None = None) -> None:
        """Drop columns, and add others: `at` these x and z, or else on the central path."""
        old, mean, (x, z) = self.point, self.mean_product, at or self.entering_point(new, reduced, kept)
        added = (x, z, mean / (new.all_upper - x))
        x, z, v = (np.concatenate([a[kept], b]) for a, b in zip((old.x, old.z, old.v), added, strict=True))
        self.point, self._before_step = Iterate(x, z, v, old.y), None
        self.columns = Columns.join([self.columns if kept.all() else self.columns.take(kept), new])

    def release(self) -> None:
        self._normal.release()

    def detached(self) -> "Barrier":
        """A copy that takes no steps, and so can be sent to another rank."""
        detached = copy.copy(self)
        del detached._normal, detached.equations_for
        return detached

    def be_patient(self) -> None:
        """New columns have moved the goal, so the steps so far are no sign of a stall."""
        self._errors = [np.inf] * len(self._errors)

    @property
    def stalled(self) -> bool:
        """Whether more steps would be wasted. On an infeasible model the gap closes while the rows stay unmet."""
        errors = self._errors
        if self._broken or not errors:
            return self._broken
        slow = len(errors) > _PATIENCE and min(errors[-_PATIENCE:]) > min(errors[:-_PATIENCE]) / 2
        return slow or len(errors) >= _MOST_STEPS or self.gap < max(1e-13, 1e-9 * min(1.0, self.row_residual))

    def step(self, crowded: bool = False) -> None:
        """One predictor-corrector step. If the linear algebra breaks down, the point stays and `stalled` holds.

        `crowded` says that many columns outside the restricted master price out.
        """
        try:
            with np.errstate(all="ignore"):
                newton = self._newton_system()
                self._move(newton, self._direction(newton, crowded), crowded)
        except Abandoned:
            self.is_abandoned = True
            return
        except Breakdown:
            self._broken = True
        self._errors.append(max(self.gap, self.row_residual, self.dual_residual))

    def _newton_system(self) -> NewtonSystem:
        columns, point, pairs, gap = self.columns, self.point, self._pairs(), self.gap
        unit = self.value_unit / self.cost_unit
        theta = 1 / (pairs.curvatures + 1 / (unit * _LARGEST_THETA))
        system = System(columns, theta, np.where(self._free_rows, 1e30, self._delta()), gap, self.precise)
        self._normal.load(system)
        dual_residual = columns.reduced_costs(point.y) - point.z + point.v
        return NewtonSystem(system, self._normal, pairs, self._row_residuals(), dual_residual)

    def _delta(self) -> Floats:
        unit, idle_theta = self.value_unit / self.cost_unit, self._pairs().mean / _median(self.point.z) ** 2
        return self.proximal.delta(idle_theta / unit, self.gap) * unit * self.row_sizes**2

    def _direction(self, newton: NewtonSystem, crowded: bool) -> Direction:
        """Mehrotra's: how far the predictor gets says how much centring the corrector needs."""
        pairs, move = newton.pairs, newton.predictor()
        reached = pairs.after(move, move.primal_step, move.dual_step).mean / pairs.mean
        centre = max(min(reached, 1.0) ** 3, _CROWDED_CENTRING if crowded else 0.0) * pairs.mean
        return newton.corrector(move, max(centre, self._least_centre(newton, move)))

    def _least_centre(self, newton: NewtonSystem, predictor: Direction) -> float:
        proximal = (newton.system.delta * self._without_free_rows(predictor.y)) @ predictor.y / len(newton.pairs.primal)
        return min(float(proximal), _MOST_RISE * newton.pairs.mean)

    def _move(self, newton: NewtonSystem, move: Direction, crowded: bool) -> None:
        gap, count = newton.system.gap, len(self.columns)
        fraction = min(max(0.9, 1 - 10 * gap), 0.9995)
        dual_step = fraction * move.dual_step
        pairs = newton.pairs.after(move, fraction * move.primal_step, dual_step)
        if not (np.isfinite(pairs.mean) and pairs.primal.min() > 0 and pairs.dual.min() > 0):
            raise Breakdown
        v, dy = np.zeros(count), self._without_free_rows(move.y)
        v[pairs.boxed] = pairs.dual[count:]
        self._before_step = self.point
        self.point = Iterate(pairs.primal[:count], pairs.dual[:count], v, self.point.y + dual_step * dy)
        self.row_residual = self._size_of(self._row_residuals())
        self.dual_residual = float((1 - dual_step) * np.abs(newton.dual_residual).max() / self.cost_unit)
        held = self._size_of(newton.system.delta * dy)
        self.proximal.observe(held, self._size_of(newton.row_residual), gap, crowded)

    def _row_residuals(self) -> Floats:
        return self._without_free_rows(self._right - self.columns.times(self.point.x, len(self.rows)))

    def _size_of(self, row_values: Floats) -> float:
        return float(np.abs(row_values / self.row_sizes).max(initial=0) / self.value_unit)

    def _without_free_rows(self, dual: Floats) -> Floats:
        return np.where(self._free_rows, 0.0, dual)

    def _pairs(self) -> Pairs:
        if self._paired is None or self._paired[0] is not self.point:
            self._paired = self.point, self._new_pairs()
        return self._paired[1]

    def _new_pairs(self) -> Pairs:
        point, upper = self.point, self.columns.upper
        if upper is None:
            return Pairs(point.x, point.z, np.empty(0, np.int64))
        boxed = np.flatnonzero(upper < np.inf)
        room = np.maximum(upper[boxed] - point.x[boxed], 1e-17 * upper[boxed])
        return Pairs(np.concatenate([point.x, room]), np.concatenate([point.z, point.v[boxed]]), boxed)

    def _first_point(self, least_z: float) -> Iterate:
        """Equal values that cover the rows about twice, and y = 0."""
        columns = self.columns
        coverage = columns.magnitudes.transpose_times(1 / self.row_sizes).sum()
        demand = max(np.abs(self._right / self.row_sizes).sum(), self.value_unit)
        x = np.minimum(max(2 * demand / max(coverage, 1.0), 1e-3 * self.value_unit), columns.all_upper / 2)
        z = np.maximum(columns.cost, least_z)
        x *= np.minimum(1, 10 * _typical(z) / z)
        v = np.where(columns.all_upper < np.inf, np.maximum(-columns.cost, 0) + x * z / (columns.all_upper - x), 0.0)
        return Iterate(x, z, v, np.zeros(len(self.rows)))


def _slacks_and_halves(rows: Rows, pinned: Columns) -> list[Columns]:
    """Columns from 0 up that turn every row into an equation with its anchor, and stand for the pinned ones."""
    loose = np.flatnonzero((rows.lower < rows.upper) & (np.isfinite(rows.lower) | np.isfinite(rows.upper)))
    slacks = Columns.singletons(loose, np.where(np.isfinite(rows.lower[loose]), -1.0, 1.0), len(rows))
    widths = (rows.upper - rows.lower)[loose]
    return [replace(slacks, upper=widths if np.isfinite(widths).any() else None), *pinned.halves]


def _median(values: Floats) -> float:
    return float(np.partition(values, len(values) // 2)[len(values) // 2])


def _typical(values: Floats) -> float:
    sizes = np.abs(values[values != 0])
    return _median(sizes) if len(sizes) else 1.0
