"""From an optimal vertex and an optimal dual to a basis that has both, by Megiddo's dual pushes.

Each push moves the dual until a basic column that rests at a bound has no reduced cost, or another column takes its
place. Columns outside the restricted master may forbid that, so a batch of pushes counts only once it has been priced.
"""

import numpy as np

from ppd.core.arrays import Floats, Integers
from ppd.numerics import lapack
from ppd.numerics.crossover.primal_pushes import BATCH, SLACK, SMALLEST_GAIN, PrimalPushes, blocking


class DualPushes:
    """Methods are collective."""

    def __init__(self, primal: PrimalPushes, dual: Floats) -> None:
        self._primal, basic = primal, primal.basic
        x, reduced = primal.x[basic], primal.columns.reduced_costs(dual)[basic]
        self._sides = np.where(
            x - primal.lower[basic] <= SLACK, 1.0, np.where(primal.upper[basic] - x <= SLACK, -1.0, 0.0)
        )
        """By position: the sign that a reduced cost may have, or 0 for a column between its bounds."""
        self._is_fixed = primal.lower[basic] == primal.upper[basic]
        is_waiting = (self._is_fixed & (reduced != 0)) | (self._sides * reduced > SMALLEST_GAIN)
        self._waiting = np.flatnonzero(is_waiting)
        self._dual = dual + primal.basis.solve_transposed(np.where(is_waiting, 0.0, reduced)[None])[0]
        self._rows: Floats | None = None
        self._proposal: tuple[Floats, Integers] | None = None

    @property
    def is_done(self) -> bool:
        return not len(self._waiting)

    def propose(self) -> Floats:
        """The dual after the next batch of pushes."""
        primal, batch, dual = self._primal, self._waiting[:BATCH], self._dual.copy()
        if self._rows is None:
            self._rows = primal.basis.solve_transposed(1.0 * (batch[:, None] == np.arange(len(dual))))
        columns, rows, entering = primal.columns, self._rows.copy(), np.full(len(batch), -1)
        reduced, ways = columns.reduced_costs(dual), primal.ways()
        free = np.flatnonzero(np.isinf(primal.lower) & (ways != 0))
        for k, position in enumerate(batch.tolist()):
            slopes, own = columns.transpose_times(rows[k]), reduced[primal.basic[position]]
            j, step = -1, own  # the step that takes its reduced cost to 0
            for sign in (np.sign(own), -np.sign(own)):
                ways[free] = sign * np.sign(slopes[free])
                blocker, length = blocking(reduced * ways, slopes * (sign * ways))
                j, step = (blocker, sign * length) if length < abs(step) else (j, step)
            dual += step * rows[k]
            reduced -= step * slopes
            if j >= 0:
                entering[k], ways[j], free = j, 0, free[free != j]
                ways[primal.basic[position]] = self._sides[position] * (not self._is_fixed[position])
                entries = slice(columns.starts[j], columns.starts[j + 1])
                weights = rows[k + 1 :, columns.rows[entries]] @ columns.all_values[entries] / slopes[j]
                lapack.subtract_product(rows[k + 1 :], rows[k : k + 1], weights.reshape(-1, 1), transposed=False)
        self._proposal = dual, entering
        return dual

    def accept(self) -> None:
        """No column forbids the last proposal."""
        assert self._proposal is not None
        primal, (self._dual, entering), pivots = self._primal, self._proposal, self._primal.basis.pivots
        positions, entering = self._waiting[:BATCH][entering >= 0], entering[entering >= 0]
        for position, j, stale in zip(positions.tolist(), entering.tolist(), primal.solved(entering), strict=True):
            primal.basis.pivot(position, primal.basis.through_pivots(stale[None], pivots)[0])
            leaving, primal.basic[position] = primal.basic[position], j
            primal.x[leaving] = primal.lower[leaving] if self._sides[position] > 0 else primal.upper[leaving]
        self._waiting, self._rows, self._proposal = self._waiting[BATCH:], None, None
