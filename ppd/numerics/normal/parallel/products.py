"""Products with the normal matrix, each member over its share of the columns, and conjugate gradients on them alone."""

from dataclasses import replace

import numpy as np

from ppd.cluster.team import Team
from ppd.core.arrays import Array, Floats, Integers
from ppd.core.compiled import kernel
from ppd.numerics.normal.system import System
from ppd.shards.kernels import LANES
from ppd.shards.page import Page

_ONE, _TWO, _THREE, _FOUR = (np.uint64(lane) for lane in range(1, 5))


class Products:
    """Methods are collective, within the `exchanging` of its `team`."""

    def __init__(self, system: System, team: Team) -> None:
        self._delta, rows = system.delta, len(system.delta)
        cost = 1.2e-9 * len(system.columns.rows), 1, 8 * rows
        self.seconds, self.team = team.seconds(*cost) + 1e-8 * rows + 4e-5, team.sharing("products", *cost)
        share = replace(system.columns, cost=system.theta, upper=None)
        if self.team.size > 1:
            share = share.take(np.arange(self.team.rank, len(share), self.team.size))
        self._page = Page.pack(share, rows) if len(share) else None
        if self._page is not None:
            self._page.cost[self._page.cost == np.inf] = 0

    def times(self, y: Floats) -> Floats:
        product = self._delta * y if self.team.rank == 0 else np.zeros(len(y))
        if self._page is not None:
            _add_normal_product(*self._page.matrix, self._page.cost, y, product)
        return self.team.total(product)

    def gradients(self, right: Floats, diagonal: Floats, error: float, most: int) -> tuple[Floats, int, bool]:
        """With the diagonal as preconditioner: the solution, the iterations, and whether they were enough."""
        solution, residual, inverse = np.zeros(len(right)), right.copy(), 1 / diagonal
        direction = residual * inverse
        size, gains = float(residual @ direction), [0.0]
        while not (enough := converged(gains, size, error)) and len(gains) <= most:
            self.team.tick("conjugate gradients", self.seconds)
            size, gain = _advance(self.times(direction), inverse, size, direction, residual, solution)
            gains.append(gains[-1] + gain)
        return solution, len(gains) - 1, enough


def converged(gains: list[float], size: float, error: float) -> bool:
    """`gains` add up what each iteration took off e'Me. What the last quarter of them took estimates what is left."""
    count = len(gains) - 1
    return not size > 0 or (count > 0 and size <= error and gains[-1] - gains[-2 - count // 4] <= error)


@kernel
def _add_normal_product(groups: Integers, rows: Array, values: Floats, theta: Floats, y: Floats, out: Floats) -> None:
    """Over a page's tiles: each is read once, for A'y and then at once for A times that."""
    at = np.uint64(0)
    for group in range(len(groups) - 1):
        span = np.uint64(LANES * groups[group, 0])
        for slot in range(np.uint64(groups[group, 1]), np.uint64(groups[group + 1, 1]), _FOUR):
            s0 = s1 = s2 = s3 = 0.0
            k, end = at, at + span
            if len(values):
                while k < end:
                    s0 += y[rows[k]] * values[k]
                    s1 += y[rows[k + _ONE]] * values[k + _ONE]
                    s2 += y[rows[k + _TWO]] * values[k + _TWO]
                    s3 += y[rows[k + _THREE]] * values[k + _THREE]
                    k += _FOUR
            else:
                while k < end:
                    s0 += y[rows[k]]
                    s1 += y[rows[k + _ONE]]
                    s2 += y[rows[k + _TWO]]
                    s3 += y[rows[k + _THREE]]
                    k += _FOUR
            s0, s1 = s0 * theta[slot], s1 * theta[slot + _ONE]
            s2, s3 = s2 * theta[slot + _TWO], s3 * theta[slot + _THREE]
            if len(values):
                while at < end:
                    out[rows[at]] += s0 * values[at]
                    out[rows[at + _ONE]] += s1 * values[at + _ONE]
                    out[rows[at + _TWO]] += s2 * values[at + _TWO]
                    out[rows[at + _THREE]] += s3 * values[at + _THREE]
                    at += _FOUR
            else:
                while at < end:
                    out[rows[at]] += s0
                    out[rows[at + _ONE]] += s1
                    out[rows[at + _TWO]] += s2
                    out[rows[at + _THREE]] += s3
                    at += _FOUR


@kernel
def _advance(
    product: Floats, inverse: Floats, size: float, direction: Floats, residual: Floats, solution: Floats
) -> tuple[float, float]:
    """One iteration's updates. Returns the new r'r / diagonal, and the gain."""
    curvature = new_size = 0.0
    for i in range(len(direction)):
        curvature += direction[i] * product[i]
    length = size / curvature
    for i in range(len(direction)):
        solution[i] += length * direction[i]
        residual[i] -= length * product[i]
        new_size += residual[i] * residual[i] * inverse[i]
    turn = new_size / size
    for i in range(len(direction)):
        direction[i] = residual[i] * inverse[i] + turn * direction[i]
    return new_size, length * size
