"""A nearly optimal dual and point over all columns: the method of multipliers, with Newton's method inside.

Around a centre x0, a dual y stands for the point x = clip(x0 - stiffness * (c - A'y)). Newton's method makes that
point meet the rows; then it becomes the centre, and the stiffness grows. Only the *band* of columns strictly inside
their bounds enters the normal matrix, and a step may carry any number of others from bound to bound. A barrier's
steps, by contrast, end at the first bound that they meet.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ppd.core.arrays import Flags, Floats, Integers
from ppd.core.columns import Columns
from ppd.core.record import record
from ppd.methods.boxed.products import add_normal_matrix, pieces
from ppd.methods.certificates import try_farkas
from ppd.methods.simplex.artificials import artificials_on
from ppd.methods.state import SolveState

_STIFFENING = 8.0
"""The band narrows by about this much in a stage, which then takes two to five steps."""
_MOST_STAGES, _MOST_STEPS_IN_ALL = 20, 300
_EASY_STEPS, _MOST_STEPS = 5, 30
"""In one stage."""
_NEAR, _NEAR_WEIGHT = 3.0, 0.03
"""In a hard stage, columns within this many boxes of the band count a little. That took a quarter to a half of the
steps off models with many duplicates."""
_CLOSE = 0.1
"""A stage ends when Newton's step would move the band's columns by this share of their boxes."""
_RUNAWAY = 1e7
"""A dual this many times the costs points to a model that is infeasible."""


@record
class Guide:
    """Where the smoothing ended. The arrays but `y` are over this rank's live columns, in the order of `slots`."""

    y: Floats
    dual_unit: float
    """The usual size of a dual times its row's size."""
    slots: Integers
    upper: Floats
    sizes: Floats
    """Of the columns, with rows scaled to a largest entry of 1."""
    at_upper: Flags
    certainty: Floats
    """How far the dual is from moving each column off its bound; negative in the band."""
    ran_away: bool
    """Whether the dual grew as it does when no point meets the rows."""


def smooth(state: SolveState, band: int, phase_one: bool = False) -> Guide:
    """Go on until at most `band` columns are between their bounds. Collective, and may raise `Infeasible`."""
    with state.timing("smoothing"):
        problem = _Smoothed(state, phase_one)
        steps_left = _MOST_STEPS_IN_ALL
        for _ in range(_MOST_STAGES):
            steps = problem.meet_rows()
            problem.record(steps)
            steps_left -= steps
            if problem.ran_away or problem.band <= band or steps_left <= 0:
                break
            problem.stiffen(steps)
        return problem.guide()


class _Smoothed:
    """Vectors are over this rank's live columns and then `_extra`. Methods are collective."""

    def __init__(self, state: SolveState, phase_one: bool) -> None:
        self._state, self._shard, self._phase_one = state, state.form.shard, phase_one
        comm, rows = state.comm, state.rows
        self._y, self._damping = np.zeros(len(rows)), 1e-6
        self.band, self.ran_away = 0, False
        self._slots, cost = self._shard.below(self._y, np.inf)
        self._own = own = len(self._slots)
        self._extra = extra = _extra_columns(state, phase_one) if comm.is_root else Columns.empty(len(rows))
        self._lower = np.concatenate([np.zeros(own), extra.all_lower])
        self._upper = np.concatenate([self._shard.attribute("upper", self._slots), extra.all_upper])
        self._cost = np.concatenate([cost * (not phase_one), extra.cost])

        self._sizes = np.ones(len(self._cost))
        for columns, where in self._pieces(np.arange(len(self._cost))):
            self._sizes[where] = np.sqrt(_squared(columns).transpose_times(state.form.row_sizes**-2))
        self._sizes[self._sizes == 0] = 1
        self._dual_unit = 1.0 if phase_one else self._median(np.abs(self._cost) / self._sizes)
        self._reach = self._reaches()
        self._centre = np.clip(0, self._lower, self._upper)
        # From the middle of the boxes the first band is full: from 0, one degenerate model took ten times the steps.
        self._centre[:own] = np.where(self._reach == self._upper * self._sizes, self._upper / 2, 0)[:own]
        self._stiffness = self._reach / (4 * self._dual_unit * self._sizes**2)

        # Tied columns would keep the band wide for good. This moves only a few others to the wrong side.
        nudge = self._dual_unit * min(1e-4, 10 / state.form.header.column_count)
        self._target = self._centre - self._stiffness * self._cost
        """The point before it is clipped."""
        self._target[:own] -= (nudge * self._stiffness * self._sizes)[:own] * state.rng.random(own)

        self._x, diagonal = np.zeros(len(self._cost)), np.zeros(len(rows))
        for columns, where in self._pieces(np.arange(own)):
            diagonal += _squared(columns).times(self._stiffness[where], len(rows))
        diagonal = comm.sum(diagonal)
        self._diagonal = np.where(diagonal > 0, diagonal, 1 / self._dual_unit)
        """Of the normal matrix if every column were in the band. A share of it damps the steps."""
        self._shortfall = np.where(rows.lower == rows.upper, rows.lower, 0.0)
        """What the rows lack at `_x`. One that is no equation has its bounds on its slack."""

    def meet_rows(self) -> int:
        """One stage. Returns the steps taken."""
        state = self._state
        for steps in range(1, _MOST_STEPS + 1):
            step, gain, room = self._newton_step(struggling=steps >= _EASY_STEPS)
            if not gain > 1e-12 * room:  # only rounding is left to follow
                return steps
            length = self._move(step, gain)
            if gain * max(1.0, length) <= _CLOSE**2 * room and length > 0.1:
                return steps
            change = min(100, 1 / length) if length < 0.3 else 0.1 if length > 0.7 else 1
            self._damping = min(max(change * self._damping, 1e-12), 1e9)
            largest = np.abs(self._y * state.form.row_sizes).max()
            self.ran_away = state.comm.broadcast(largest > _RUNAWAY * self._dual_unit)
            if self.ran_away:
                break
        try_farkas(state, self._y)
        return steps

    def stiffen(self, last_steps: int) -> None:
        """By less after a hard stage, and where the band would all but vanish, as it does while the point travels."""
        x = np.clip(self._target, self._lower, self._upper)
        factor = min(_STIFFENING, max(1.0, _STIFFENING * _EASY_STEPS / last_steps))
        while True:
            target = x + factor * (self._target - self._centre)
            band = self._state.comm.sum(np.count_nonzero((self._lower < target) & (target < self._upper)))
            if factor == 1 or 3 * factor * band >= self.band:
                break
            factor = max(1.0, factor / 2)
        self._target, self._centre = target, x
        self._stiffness *= factor

    def record(self, steps: int) -> None:
        objective = None if self._phase_one else self._state.comm.sum(float(self._cost @ self._x))
        self._state.record("barrier", self.band, steps, objective=objective)

    def guide(self) -> Guide:
        own = slice(self._own)
        target, upper, sizes = self._target[own], self._upper[own], self._sizes[own]
        certainty = np.maximum(-target, target - upper) / (self._stiffness[own] * sizes)
        y = self._state.rows.signed(self._y)
        return Guide(y, self._dual_unit, self._slots, upper, sizes, target > upper / 2, certainty, self.ran_away)

    def _newton_step(self, struggling: bool) -> tuple[Floats, float, float]:
        """The step, its gain to first order, and the gain of a step that moves the whole band across its boxes."""
        state, count = self._state, len(self._y)
        x = np.clip(self._target, self._lower, self._upper)
        inside = (self._lower < x) & (x < self._upper)
        change, normal = np.zeros(count), np.zeros((count, count))
        weight = inside.astype(np.float64)
        if struggling:
            weight[~inside & (np.abs(x - self._target) * self._sizes < _NEAR * self._reach)] = _NEAR_WEIGHT
        for columns, where in self._pieces(np.flatnonzero((weight > 0) | (x != self._x))):
            change += columns.times(x[where] - self._x[where], count)
            add_normal_matrix(columns, self._stiffness[where] * weight[where], normal)
        self._x = x
        band = np.flatnonzero(inside[: self._own])
        reach = np.minimum(self._reach[band], self._usual_reach) / self._sizes[band]
        room = float(reach @ (reach / self._stiffness[band]))
        parts = state.comm.gather((change, normal, len(band), room))

        def solve() -> tuple[Floats, Floats, float, int, float]:
            change, half, band, room = (sum(part) for part in zip(*parts, strict=True))
            shortfall, matrix = self._shortfall - change, half + np.transpose(half)
            matrix[np.diag_indices(count)] += self._damping * self._diagonal + 1e-13 * matrix.diagonal()
            scale = matrix.diagonal() ** -0.5
            step = scale * np.linalg.solve(matrix * scale * scale[:, None], scale * shortfall)
            return shortfall, step, float(step @ shortfall), band, room

        self._shortfall, step, gain, self.band, room = state.comm.on_root(solve)
        return step, gain, room

    def _move(self, step: Floats, gain: float) -> float:
        """Go along the step to near the top of the dual function, whose slope only falls. Returns how far."""
        rises = np.concatenate(
            [self._shard.below(-step, np.inf, cost_weight=0.0)[1], self._extra.transpose_times(step)]
        )
        speeds = self._stiffness * rises
        near, near_slope, far, far_slope, length = 0.0, gain, np.inf, 0.0, 1.0
        x = np.empty_like(speeds)
        for _ in range(30):
            np.multiply(speeds, length, out=x)
            x += self._target
            np.minimum(np.maximum(x, self._lower, out=x), self._upper, out=x)
            x -= self._x
            slope = gain - sum(self._state.watch.allgather(float(rises @ x)))
            if abs(slope) <= 0.2 * gain or self._state.watch.reason:
                break
            if slope > 0:
                near, near_slope = length, slope
            else:
                far, far_slope = length, slope
            share = min(max(near_slope / (near_slope - far_slope), 0.1), 0.9)
            length = 4 * length if far == np.inf else near + share * (far - near)
        self._target += length * speeds
        self._y = self._y + length * step
        return length

    def _pieces(self, which: Integers) -> Iterator[tuple[Columns, Integers]]:
        own = which[: np.searchsorted(which, self._own)]
        for columns, where in pieces(self._shard, self._slots[own], self._state.watch.cancelled):
            yield columns, own[where]
        if len(others := which[len(own) :]):
            yield self._extra.take(others - self._own), others
        self._state.watch.check()

    def _reaches(self) -> Floats:
        """How far each column is expected to move the rows. Those without a near bound share what the others do."""
        comm, reach = self._state.comm, (self._upper - self._lower) * self._sizes
        self._usual_reach = usual = self._median(reach)
        wide = reach > 1e3 * usual
        total, sharers = comm.sum(np.array([reach.sum(where=~wide), np.count_nonzero(wide)]))
        return np.where(wide, np.minimum(reach, max(usual, total / (sharers + len(self._y)))), reach)

    def _median(self, values: Floats) -> float:
        """Of the positive and finite ones in a sample from all ranks, or 1."""
        sample = np.concatenate(self._state.comm.allgather(values[:: len(values) // 1000 + 1].copy()))
        sample = sample[(sample > 0) & (sample < np.inf)]
        return float(np.median(sample)) if len(sample) else 1.0


def _extra_columns(state: SolveState, phase_one: bool) -> Columns:
    """The pinned columns, a slack for each row that is no equation and, in phase 1, artificials."""
    rows, pinned = state.rows, state.form.pinned
    loose = np.flatnonzero(rows.lower < rows.upper)
    slacks = replace(
        Columns.singletons(loose, -np.ones(len(loose)), len(rows)), lower=rows.lower[loose], upper=rows.upper[loose]
    )
    if not phase_one:
        return Columns.join([pinned, slacks])
    both = two_way_artificials(np.zeros(len(rows)), 1 / state.form.row_sizes)
    return Columns.join([replace(pinned, cost=np.zeros(len(pinned))), slacks, both])


def two_way_artificials(centre: Floats, radius: Floats) -> Columns:
    """Two for each row, priced so that they keep the dual within `radius` of `centre`."""
    each = np.arange(len(centre))
    return artificials_on(each, each, len(centre), np.append(radius + centre, radius - centre))


def _squared(columns: Columns) -> Columns:
    return columns if columns.values is None else replace(columns, values=columns.values**2)
