"""A proximal predictor-corrector whose columns may change between steps.

Each step is a Newton step for  max b'y - (delta/2) |y - y0|^2  over the working set, with y0 the current dual, so
the normal matrix is A Theta A' + delta I. The term stands in for the columns outside the set: without it the dual
drifts along the faces that they would close. It also makes artificial columns needless and rank deficiency harmless.
"""

from dataclasses import dataclass, replace

import numpy as np

from ppd.core.arrays import Flags, Floats, Integers
from ppd.core.columns import Columns
from ppd.core.rows import Rows
from ppd.numerics.normal_equations import NormalEquations, Solve

_OUTSIDE_WEIGHT = 4.0
"""From 2 to 8 the step counts hardly differ; at 0.5 the dual outran the pricing and covering models stalled."""
_LARGEST_DELTA = 3.0
_DELTA_FLOOR = 3e-4
"""Below this the dual drifts. It gives way once the gap is under 1e-3, so that the rows can be met exactly."""
_CROWDED_CENTRING = 0.1
"""While many columns price out, a smaller barrier parameter would leave no room to take them in."""
_MOST_RISE = 10.0
"""While the dual has far to go, complementarity is held up to the proximal term, by at most this factor a step.

Without that it collapses before the last columns have come in: 88 models took 6% more steps.
"""
_CORRECTORS = 3
"""They save a quarter to a half of the steps on airline models."""
_ROUGH_GAP = 1e-3
"""Above this gap a single-precision factor gives as good a step, in half the time."""
_REFINE_GAP = 1e-5
"""Below this gap the row residual sticks near 1e-6 without a step of iterative refinement."""
_MOST_STEPS = 200
_PATIENCE = 20
"""Steps in which the error must halve."""
_LARGEST_THETA = 1e14
"""Keeps the two halves of a free column from growing together without end."""


@dataclass(frozen=True)
class Iterate:
    """Values x, with duals z for x >= 0 and v for x <= upper (0 without that bound), and row duals y."""

    x: Floats
    z: Floats
    v: Floats
    y: Floats


@dataclass(frozen=True)
class _Direction:
    """Changes to the complementary pairs, [x, upper - x] and [z, v], and to y; and the longest steps that fit."""

    primal: Floats
    dual: Floats
    y: Floats
    primal_step: float
    dual_step: float


class Barrier:
    """`columns` begins with the `permanent` ones: the rows' slacks, then the two halves of each pinned column."""

    def __init__(self, rows: Rows, row_sizes: Floats, pinned: Columns, columns: Columns) -> None:
        self.rows, self.pinned = rows, pinned
        self.columns = Columns.join([*_slacks_and_halves(rows, pinned), columns])
        self.permanent = len(self.columns) - len(columns)
        self._right = rows.anchor
        self._row_sizes = row_sizes
        self._free_rows = np.isinf(rows.lower) & np.isinf(rows.upper)
        self._normal = NormalEquations(len(rows))
        # Typical sizes of a cost and of a value, which make the constants above independent of units.
        self.cost_unit = _typical(self.columns.cost)
        self.value_unit = _typical(self._right / self._row_sizes)
        self.point = self._first_point()
        self.row_residual = self.dual_residual = np.inf
        self._caution = 1.0
        self._errors: list[float] = []
        self._broken = not len(self.columns)

    @property
    def objective(self) -> float:
        return float(self.columns.cost @ self.point.x)

    @property
    def complementarity(self) -> float:
        primal, dual, _ = self._pairs()
        return float(primal @ dual)

    @property
    def gap(self) -> float:
        """Complementarity, relative to the objective or, when that is near 0, to one typical term of it."""
        return self.complementarity / max(abs(self.objective), self.cost_unit * self.value_unit)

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
        return fits

    def exchange(self, kept: Flags, new: Columns, reduced: Floats) -> None:
        """Drop columns, and add others on the central path. One that prices out enters with a middling dual."""
        primal, dual, _ = self._pairs()
        mean = primal @ dual / len(primal)
        z = np.maximum(np.abs(reduced), 0.5 * _median(self.point.z[kept]))
        x = np.minimum(mean / z, new.all_upper / 2)
        old = self.point
        added = (x, z, mean / (new.all_upper - x))
        x, z, v = (np.concatenate([a[kept], b]) for a, b in zip((old.x, old.z, old.v), added, strict=True))
        self.point = Iterate(x, z, v, old.y)
        self.columns = Columns.join([self.columns if kept.all() else self.columns.take(kept), new])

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

        `crowded` says that many columns outside the working set price out.
        """
        with np.errstate(all="ignore"):
            self._broken = not self._step(crowded)
        self._errors.append(max(self.gap, self.row_residual, self.dual_residual))

    def _step(self, crowded: bool) -> bool:
        columns, point, gap, count = self.columns, self.point, self.gap, len(self.columns)
        primal, dual, boxed = self._pairs()
        products = primal * dual
        mean = products.mean()
        row_residual = np.where(self._free_rows, 0.0, self._right - columns.times(point.x, len(self.rows)))
        dual_residual = columns.reduced_costs(point.y) - point.z + point.v
        ratios = dual / primal
        theta = ratios[:count].copy()
        theta[boxed] += ratios[count:]
        theta = 1 / (theta + self.cost_unit / self.value_unit / _LARGEST_THETA)
        delta = self._delta(mean, gap)
        solve = self._normal.factor(columns, theta, delta, rough=gap > _ROUGH_GAP)
        if solve is None:
            return False
        if gap < _REFINE_GAP:
            solve = _refined(solve, columns, theta, delta)

        def direction(target: Floats) -> _Direction:
            """The Newton direction that changes the products of the pairs by `target`."""
            pull = target / primal
            dx = pull[:count] - dual_residual
            dx[boxed] -= pull[count:]
            dx *= theta
            dy = solve(row_residual - columns.times(dx, len(self.rows)))
            dx += theta * columns.transpose_times(dy)
            d_primal = np.concatenate([dx, -dx[boxed]])
            d_dual = pull - ratios * d_primal
            return _Direction(d_primal, d_dual, dy, _longest_step(primal, d_primal), _longest_step(dual, d_dual))

        def products_after(move: _Direction, primal_step: float, dual_step: float) -> Floats:
            return (primal + primal_step * move.primal) * (dual + dual_step * move.dual)

        move = direction(-products)
        reached = products_after(move, move.primal_step, move.dual_step).mean() / mean
        centre = max(min(reached, 1.0) ** 3, _CROWDED_CENTRING if crowded else 0.0) * mean
        proximal = (delta * self._without_free_rows(move.y)) @ move.y
        centre = max(centre, min(proximal / len(primal), _MOST_RISE * mean))
        trust = min(1.0, 2 * move.primal_step, 2 * move.dual_step)  # a short predictor's second-order term misleads
        target = centre - products - trust * move.primal * move.dual
        move = direction(target)
        for _ in range(_CORRECTORS):  # Gondzio's: pull in the products that block a longer step
            if min(move.primal_step, move.dual_step) > 0.9:
                break
            trial = products_after(move, min(1, 1.5 * move.primal_step + 0.1), min(1, 1.5 * move.dual_step + 0.1))
            target = target + np.maximum(np.clip(trial, centre / 10, centre * 10) - trial, -10 * centre)
            better = direction(target)
            if not better.primal_step + better.dual_step > 1.01 * (move.primal_step + move.dual_step):
                break
            move = better

        fraction = min(max(0.9, 1 - 10 * gap), 0.9995)
        primal_step, dual_step = fraction * move.primal_step, fraction * move.dual_step
        primal, dual = primal + primal_step * move.primal, dual + dual_step * move.dual
        if not (np.isfinite(primal @ dual) and primal.min() > 0 and dual.min() > 0):
            return False
        v = np.zeros(count)
        v[boxed] = dual[count:]
        self.point = Iterate(primal[:count], dual[:count], v, self._without_free_rows(point.y + dual_step * move.y))
        held_back = delta * self._without_free_rows(move.y)
        self.row_residual = self._size_of(row_residual - primal_step * (row_residual - held_back))
        if crowded:
            self._caution = min(1.0, 3 * self._caution)
        elif self._size_of(held_back) > 0.5 * max(self._size_of(row_residual), gap):
            self._caution /= 10  # the dual has far to go, and no column is in its way
        self.dual_residual = float((1 - dual_step) * np.abs(dual_residual).max() / self.cost_unit)
        return True

    def _size_of(self, row_values: Floats) -> float:
        return float(np.abs(row_values / self._row_sizes).max(initial=0) / self.value_unit)

    def _without_free_rows(self, dual: Floats) -> Floats:
        return np.where(self._free_rows, 0.0, dual)

    def _delta(self, mean: float, gap: float) -> Floats:
        """Columns outside the set would add about mean / z^2 each to the normal matrix, so delta follows that."""
        unit = self.value_unit / self.cost_unit
        natural = _OUTSIDE_WEIGHT * mean / _median(self.point.z) ** 2 / unit
        delta = max(min(natural, _LARGEST_DELTA, 1e3 * gap), _DELTA_FLOOR * min(1.0, 1e3 * gap))
        delta = max(self._caution * delta, 1e-12) * unit
        return np.where(self._free_rows, 1e30, delta * self._row_sizes**2)

    def _pairs(self) -> tuple[Floats, Floats, Integers]:
        point, upper = self.point, self.columns.upper
        if upper is None:
            return point.x, point.z, np.empty(0, np.int64)
        boxed = np.flatnonzero(upper < np.inf)
        room = np.maximum(upper[boxed] - point.x[boxed], 1e-17 * upper[boxed])
        return np.concatenate([point.x, room]), np.concatenate([point.z, point.v[boxed]]), boxed

    def _first_point(self) -> Iterate:
        """Equal values that cover the rows about twice, and y = 0."""
        columns = self.columns
        coverage = columns.magnitudes.transpose_times(1 / self._row_sizes).sum()
        demand = max(np.abs(self._right / self._row_sizes).sum(), self.value_unit)
        x = np.minimum(max(2 * demand / max(coverage, 1.0), 1e-3 * self.value_unit), columns.all_upper / 2)
        z = np.maximum(columns.cost, 0.3 * self.cost_unit)
        v = np.where(columns.all_upper < np.inf, np.maximum(-columns.cost, 0) + x * z / (columns.all_upper - x), 0.0)
        return Iterate(x, z, v, np.zeros(len(self.rows)))


def _slacks_and_halves(rows: Rows, pinned: Columns) -> list[Columns]:
    """Columns from 0 up that turn every row into an equation with its anchor, and stand for the pinned ones."""
    loose = np.flatnonzero((rows.lower < rows.upper) & (np.isfinite(rows.lower) | np.isfinite(rows.upper)))
    slacks = Columns.singletons(loose, np.where(np.isfinite(rows.lower[loose]), -1.0, 1.0), len(rows))
    widths = (rows.upper - rows.lower)[loose]
    return [
        replace(slacks, upper=widths if np.isfinite(widths).any() else None),
        replace(pinned, lower=None),
        replace(pinned, cost=-pinned.cost, values=-pinned.all_values, lower=None, upper=-pinned.all_lower),
    ]


def _refined(solve: Solve, columns: Columns, theta: Floats, delta: Floats) -> Solve:
    def refined(right: Floats) -> Floats:
        first = solve(right)
        return first + solve(right - columns.times(theta * columns.transpose_times(first), len(right)) - delta * first)

    return refined


def _longest_step(values: Floats, changes: Floats) -> float:
    return float(-1 / min((changes / values).min(), -1.0))


def _median(values: Floats) -> float:
    return float(np.partition(values, len(values) // 2)[len(values) // 2])


def _typical(values: Floats) -> float:
    sizes = np.abs(values[values != 0])
    return _median(sizes) if len(sizes) else 1.0
