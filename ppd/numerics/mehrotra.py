"""The barrier over all of a small model's columns. With none outside to stand in for, it needs no proximal term."""

from collections.abc import Callable

import numpy as np

from ppd.core.arrays import Floats
from ppd.core.columns import Columns
from ppd.core.rows import Rows
from ppd.numerics.barrier import Barrier, Iterate
from ppd.numerics.newton import Direction, NewtonSystem
from ppd.numerics.normal.system import NormalEquations, System

_RIDGE = 1e-10


class MehrotraBarrier(Barrier):
    """Mehrotra's method. Its first point takes a factor, which may raise `Breakdown`."""

    def __init__(
        self,
        rows: Rows,
        row_sizes: Floats,
        pinned: Columns,
        columns: Columns,
        equations_for: Callable[[Columns], NormalEquations],
    ) -> None:
        super().__init__(rows, row_sizes, pinned, columns, equations_for)
        self.precise = True

    def _delta(self) -> Floats:
        return _RIDGE * min(1.0, self.gap) * self.value_unit / self.cost_unit * self.row_sizes**2

    def _least_centre(self, newton: NewtonSystem, predictor: Direction) -> float:
        return 0.0

    def _first_point(self, least_z: float) -> Iterate:
        """The least-squares point of each side, moved inside its bounds, in units that make the columns' lengths 1."""
        columns, upper, count = self.columns, self.columns.all_upper, len(self.rows)
        magnitudes = columns.magnitudes
        row_units = 1 / self.row_sizes
        for _ in range(2):
            units = 1 / np.maximum(magnitudes.transpose_times(row_units), 1e-12) * np.sqrt(columns.lengths)
            units[columns.lengths == 0] = 1
            sums, counts = magnitudes.times(units, count), np.bincount(columns.rows, minlength=count)
            row_units = np.where(counts > 0, counts / np.maximum(sums, 1e-300), 1.0)
        slacks = np.flatnonzero(columns.ids < 0)
        owners = -1 - columns.ids[slacks]
        spare = np.maximum(self._right[owners] * columns.all_values[slacks], 0)
        units[slacks] = 1 / row_units[owners]
        theta = units**2
        theta[slacks] *= 1 + (spare / units[slacks] / self.value_unit / 100) ** 2
        system = System(columns, theta, np.where(self._free_rows, 1e30, 1e-6 / row_units**2), 1.0)
        self._normal.load(system)
        x = theta * columns.transpose_times(self._normal.solve(self._right, 0.0)) / units
        y = self._normal.solve(columns.times(theta * columns.cost, count), 0.0)
        z = columns.reduced_costs(y) * units
        boxed = upper < np.inf
        x += max(-1.5 * x.min(), 1e-6 * self.value_unit)
        x = np.minimum(x, upper / units / 2)
        v = np.where(boxed, np.maximum(-z, 0), 0)
        z = np.where(boxed, np.maximum(z, 0), z)
        z += max(-1.5 * z.min(), 1e-3 * _mean(np.abs(columns.cost) * units) or 1.0)
        far = np.zeros(len(x), np.bool_)
        far[slacks] = theta[slacks] > 4 * units[slacks] ** 2
        product = float(x[~far] @ z[~far])
        x, z = np.minimum(x + product / 2 / z[~far].sum(), upper / units / 2), z + product / 2 / x[~far].sum()
        mean = _mean((x * z)[~far])
        z[far] = np.minimum(z, mean / x)[far]
        v = np.where(boxed, v + mean / (upper / units - x), 0)
        return Iterate(x * units, z / units, v / units, self._without_free_rows(y))


def _mean(values: Floats) -> float:
    return float(values.mean()) if len(values) else 1.0
