"""The method of multipliers, by coordinate descent: a rough optimum with no factor, from any start.

Each pass minimises  c'x + y'(b - Ax) + sum_i (weight_i / 2) (b - Ax)_i^2  in one column at a time, and then moves y
along the residual. Both oscillate, so the answer is their mean over the later half of the passes.
"""

from dataclasses import replace

import numpy as np

from ppd.core.arrays import Array, Floats, Integers
from ppd.core.columns import Columns
from ppd.core.compiled import kernel
from ppd.core.record import record
from ppd.core.rows import Rows

_DUAL_STEP = 0.5
"""Of the weight. At 1, the duals of a month's first rounds swung twice as far."""


@record
class Point:
    x: Floats
    y: Floats


@record
class Multipliers:
    """The columns start at 0. `last` is where the next pass begins."""

    rows: Rows
    columns: Columns
    last: Point
    mean: Point

    @classmethod
    def without_columns(cls, rows: Rows, dual: Floats) -> "Multipliers":
        point = Point(np.empty(0), dual)
        return cls(rows, Columns.empty(len(rows)), point, point)

    @property
    def dual(self) -> Floats:
        return self.rows.signed(self.mean.y)

    @property
    def shortfall(self) -> Floats:
        return self.rows.shortfall(self.columns.times(self.mean.x, len(self.rows)))

    @property
    def objective(self) -> float:
        """The Lagrangian's, which is far nearer to the optimum than the cost of a point that misses the rows."""
        activity = self.columns.times(self.mean.x, len(self.rows))
        return float((self.columns.cost @ self.mean.x) - self.dual @ activity) + self.rows.value(self.dual)

    def plus(self, new: Columns) -> "Multipliers":
        last, mean = (Point(np.append(each.x, np.zeros(len(new))), each.y) for each in (self.last, self.mean))
        return Multipliers(self.rows, Columns.join([self.columns, new]), last, mean)

    def take(self, which: Array) -> "Multipliers":
        last, mean = (Point(each.x[which], each.y) for each in (self.last, self.mean))
        return Multipliers(self.rows, self.columns.take(which), last, mean)

    def after(self, passes: int, weights: Floats) -> "Multipliers":
        columns, rows, count = self.columns, self.rows, len(self.columns)
        squares = columns if columns.values is None else replace(columns, values=columns.values**2)
        steps = 1 / np.maximum(squares.transpose_times(weights), 1e-300)
        last, mean = Point(self.last.x.copy(), self.last.y.copy()), Point(np.zeros(count), np.zeros(len(rows)))
        activity = columns.times(last.x, len(rows))
        targets = np.clip(activity, rows.lower, rows.upper)
        model = *columns.matrix, columns.cost, columns.all_upper, steps, rows.lower, rows.upper, weights
        scratch = targets, targets - activity, last.y.copy(), np.zeros(count, np.float32), np.empty(count, np.uint32)
        _descend(*model, passes, last.x, last.y, mean.x, mean.y, *scratch)
        averaged = passes - passes // 2
        return Multipliers(rows, columns, last, Point(mean.x / averaged, mean.y / averaged))


@kernel
def _descend(
    starts: Integers,
    rows: Array,
    values: Floats,
    cost: Floats,
    upper: Floats,
    steps: Floats,
    row_lower: Floats,
    row_upper: Floats,
    weights: Floats,
    passes: int,
    x: Floats,
    y: Floats,
    x_sum: Floats,
    y_sum: Floats,
    targets: Floats,
    residual: Floats,
    y_before: Floats,
    wakes_at: Array,
    awake: Array,
) -> None:
    """`y` includes the pull of the residual. A column at 0 sleeps until the duals have drifted by its reduced cost.

    That skips three quarters of the work. Sleeping for a number of passes instead let the duals diverge.
    """
    drift = 0.0
    for number in range(passes):
        count, is_averaged = 0, number >= passes // 2
        for j in range(len(cost)):
            awake[count] = j
            count += wakes_at[j] <= drift
        for at in range(count):
            j = awake[at]
            begin, end, reduced = np.uint64(starts[j]), np.uint64(starts[j + 1]), cost[j]
            for k in range(begin, end):
                reduced -= values[k] * y[rows[k]] if len(values) else y[rows[k]]
            new = min(max(0.0, x[j] - reduced * steps[j]), upper[j])
            change, x[j], wakes_at[j] = new - x[j], new, 0.0 if new > 0 else drift + reduced
            for k in range(begin, end if change != 0 else begin):
                i, amount = rows[k], change * values[k] if len(values) else change
                residual[i] -= amount
                y[i] -= amount * weights[i]
            x_sum[j] += new * is_averaged
        rise = 0.0
        for i in range(len(y)):
            change = min(max(targets[i] - y[i] / weights[i], row_lower[i]), row_upper[i]) - targets[i]
            targets[i], residual[i], y[i] = targets[i] + change, residual[i] + change, y[i] + change * weights[i]
            y_sum[i] += y[i] * is_averaged
            y[i] += _DUAL_STEP * weights[i] * residual[i]
            rise, y_before[i] = max(rise, y[i] - y_before[i]), y[i]
        drift += rise
