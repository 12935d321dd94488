"""The Newton directions of one barrier step."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ppd.core.arrays import Floats, Integers
from ppd.numerics.normal.system import NormalEquations, System

_CORRECTORS = 3
"""They save a quarter to a half of the steps on airline models."""
_PREDICTOR_ERROR, _CORRECTOR_ERROR = 0.1, 0.01
"""The relative error that an iterative solve may leave in a typical basic value. At 0.05, paths went astray."""


@dataclass(frozen=True)
class Direction:
    """Changes to the pairs and to y, and the longest steps that fit."""

    primal: Floats
    dual: Floats
    y: Floats
    primal_step: float
    dual_step: float


@dataclass(frozen=True)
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


@dataclass(frozen=True)
class NewtonSystem:
    system: System
    normal: NormalEquations
    pairs: Pairs
    row_residual: Floats
    dual_residual: Floats
    theta: Floats
    """The true one; the system's may be stiffened."""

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
            trial = self.pairs.after(move, *longer).products
            target = target + np.maximum(np.clip(trial, centre / 10, centre * 10) - trial, -10 * centre)
            better = self._direction(target, _CORRECTOR_ERROR, move.y)
            if not better.primal_step + better.dual_step > 1.01 * (move.primal_step + move.dual_step):
                break
            move = better
        return move

    def _direction(self, target: Floats, error: float, guess: Floats | None) -> Direction:
        """The direction that changes the products of the pairs by `target`."""
        pairs, columns, theta, rows = self.pairs, self.system.columns, self.theta, len(self.row_residual)
        pull = target / pairs.primal
        dx = pull[: len(columns)] - self.dual_residual
        dx[pairs.boxed] -= pull[len(columns) :]
        dx *= theta
        dy = self.normal.solve(self.row_residual - columns.times(dx, rows), error**2 * rows * pairs.mean, guess)
        change = columns.transpose_times(dy)
        dx += theta * change
        primal = np.concatenate([dx, -dx[pairs.boxed]])
        dual = pull - pairs.ratios * primal
        return Direction(primal, dual, dy, _longest_step(pairs.primal, primal), _longest_step(pairs.dual, dual))


def _longest_step(values: Floats, changes: Floats) -> float:
    return float(-1 / (changes / values).min(initial=-1.0))
