"""The Newton directions of one barrier step."""

from functools import cached_property

import numpy as np

from ppd.core.arrays import Array, Floats, Integers
from ppd.core.compiled import kernel, step
from ppd.core.record import record
from ppd.numerics.normal.system import NormalEquations, System

_CORRECTORS = 3
"""They save a quarter to a half of the steps on airline models."""
_PREDICTOR_ERROR, _CORRECTOR_ERROR = 0.1, 0.01
"""The relative error that an iterative solve may leave in a typical basic value. At 0.05, paths went astray."""


@record
class Direction:
    """Changes to the pairs and to y, and the longest steps that fit."""

    primal: Floats
    dual: Floats
    y: Floats
    primal_step: float
    dual_step: float


@record
class Pairs:
    """The complementary pairs: [x, upper - x] and [z, v], the second parts for the `boxed` columns only."""

    primal: Floats
    dual: Floats
    boxed: Integers

    @cached_property
    def products(self) -> Floats:
        return self.primal * self.dual

    @cached_property
    def mean(self) -> float:
        return float(self.primal @ self.dual) / len(self.primal)

    @cached_property
    def ratios(self) -> Floats:
        return self.dual / self.primal

    @property
    def curvatures(self) -> Floats:
        """1 / theta, for each column."""
        count = len(self.primal) - len(self.boxed)
        curvatures = self.ratios[:count].copy()
        curvatures[self.boxed] += self.ratios[count:]
        return curvatures

    def after(self, move: Direction, primal_step: float, dual_step: float) -> "Pairs":
        return Pairs(self.primal + primal_step * move.primal, self.dual + dual_step * move.dual, self.boxed)


@record
class NewtonSystem:
    system: System
    normal: NormalEquations
    pairs: Pairs
    row_residual: Floats
    dual_residual: Floats

    def predictor(self) -> Direction:
        return self._direction(-self.pairs.products, _PREDICTOR_ERROR, None)

    def corrector(self, predictor: Direction, centre: float) -> Direction:
        """Towards products of `centre`; then Gondzio's correctors pull in the products that block a longer step."""
        # A short predictor's second-order term misleads.
        trust = min(1.0, 2 * predictor.primal_step, 2 * predictor.dual_step)
        target = centre - self.pairs.products - trust * predictor.primal * predictor.dual
        move = self._direction(target, _CORRECTOR_ERROR, predictor.y)
        for _ in range(_CORRECTORS):
            if min(move.primal_step, move.dual_step) > 0.9:
                break
            longer = min(1, 1.5 * move.primal_step + 0.1), min(1, 1.5 * move.dual_step + 0.1)
            _pull_in(self.pairs.primal, self.pairs.dual, move.primal, move.dual, *longer, centre, target)
            better = self._direction(target, _CORRECTOR_ERROR, move.y)
            if not better.primal_step + better.dual_step > 1.01 * (move.primal_step + move.dual_step):
                break
            move = better
        return move

    def _direction(self, target: Floats, error: float, guess: Floats | None) -> Direction:
        """The direction that changes the products of the pairs by `target`."""
        pairs, matrix, right = self.pairs, self.system.columns.matrix, self.row_residual.copy()
        primal, dual = np.empty(len(target)), target / pairs.primal
        _right_side(*matrix, self.system.theta, pairs.boxed, dual, self.dual_residual, primal, right)
        dy = self.normal.solve(right, error**2 * len(right) * pairs.mean, guess)
        _add_dual_change(*matrix, self.system.theta, pairs.boxed, dy, primal)
        return Direction(primal, dual, dy, *_longest_steps(pairs.primal, pairs.dual, pairs.ratios, primal, dual))


@kernel
def _right_side(
    starts: Integers,
    rows: Array,
    values: Floats,
    theta: Floats,
    boxed: Integers,
    pull: Floats,
    dual_residual: Floats,
    dx: Floats,
    right: Floats,
) -> None:
    """The change in x if y were to stay, and what that leaves of the rows' residual."""
    for j in range(len(theta)):
        dx[j] = theta[j] * (pull[j] - dual_residual[j])
    for k in range(len(boxed)):
        at = np.uint64(boxed[k])
        dx[at] -= theta[at] * pull[np.uint64(len(theta) + k)]
    for j in range(len(theta)):
        change = dx[j]
        for k in range(np.uint64(starts[j]), np.uint64(starts[j + 1])):
            right[rows[k]] -= change * values[k] if len(values) else change


@kernel
def _add_dual_change(
    starts: Integers, rows: Array, values: Floats, theta: Floats, boxed: Integers, dy: Floats, dx: Floats
) -> None:
    for j in range(len(theta)):
        total = 0.0
        for k in range(np.uint64(starts[j]), np.uint64(starts[j + 1])):
            total += dy[rows[k]] * values[k] if len(values) else dy[rows[k]]
        dx[j] += theta[j] * total
    for k in range(len(boxed)):
        dx[np.uint64(len(theta) + k)] = -dx[np.uint64(boxed[k])]


@kernel
def _longest_steps(x: Floats, z: Floats, ratios: Floats, dx: Floats, dz: Floats) -> tuple[float, float]:
    """`dz` comes in as the target over x."""
    primal = dual = 1.0
    for k in range(len(x)):
        dz[k] -= ratios[k] * dx[k]
    for k in range(len(x)):
        primal, dual = _shortened(primal, x[k], dx[k]), _shortened(dual, z[k], dz[k])
    return primal, dual


@step
def _shortened(length: float, value: float, change: float) -> float:
    return -value / change if value + length * change < 0.0 else length


@kernel
def _pull_in(
    x: Floats, z: Floats, dx: Floats, dz: Floats, primal_step: float, dual_step: float, centre: float, target: Floats
) -> None:
    for k in range(len(x)):
        trial = (x[k] + primal_step * dx[k]) * (z[k] + dual_step * dz[k])
        low, high = centre / 10 - trial, 10 * centre - trial
        high = high if high > -10 * centre else -10 * centre
        target[k] += low if low > 0.0 else high if high < 0.0 else 0.0
