"""Small set models whose optimum is found by enumeration, and a pricer that has their columns."""

from dataclasses import dataclass
from functools import cache

import numpy as np

import ppd


@dataclass
class SetModel:
    """The first `items` rows are partitioned. Any others are side rows, with entries that are not negative."""

    cost: np.ndarray
    matrix: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    items: int
    maximize: bool = False

    def explicit(self):
        return ppd.Model(self.cost, self.matrix, self.lower, self.upper, maximize=self.maximize)

    def first(self, count=0):
        return ppd.Model(self.cost[:count], self.matrix[:, :count], self.lower, self.upper, maximize=self.maximize)

    def optimum(self):
        """By dynamic programming over the items that are covered, and the side rows' activities."""
        sense, masks = -1 if self.maximize else 1, (2 ** np.arange(self.items) @ self.matrix[: self.items]).astype(int)
        sides, lower, upper = self.matrix[self.items :].T, self.lower[self.items :], self.upper[self.items :]
        by_first = [np.flatnonzero(masks & -masks == 1 << item).tolist() for item in range(self.items)]

        @cache
        def best(covered, activity):
            if covered == 2**self.items - 1:
                return 0.0 if (np.array(activity) >= lower).all() else np.inf
            fitting = (j for j in by_first[(~covered & (covered + 1)).bit_length() - 1] if not masks[j] & covered)
            moves = ((j, activity + sides[j]) for j in fitting)
            values = (
                sense * self.cost[j] + best(covered | int(masks[j]), tuple(a)) for j, a in moves if (a <= upper).all()
            )
            return min(values, default=np.inf)

        value = best(0, (0.0,) * len(lower))
        return None if value == np.inf else sense * value

    def pricer(self, most=3, calls=None, skipped=0, **terms):
        """It keeps to all that a request says. Payloads are the columns' numbers."""

        def price(request):
            if calls is not None:
                calls.append(request)
            has, reduced = self.matrix != 0, request.cost_weight * self.cost - request.duals @ self.matrix
            fits = (reduced < request.threshold) & ~has[~request.open_rows].any(axis=0)
            fits &= (np.arange(len(fits)) % request.ranks == request.rank) & (np.arange(len(fits)) >= skipped)
            fits &= (has[request.together[:, 0]] == has[request.together[:, 1]]).all(axis=0)
            fits &= ~(has[request.apart[:, 0]] & has[request.apart[:, 1]]).any(axis=0)
            for decision in request.decisions:
                fits &= [self.allows(decision, j) for j in range(len(fits))]
            best = np.flatnonzero(fits)[np.argsort(reduced[fits])[:most]]
            return ppd.NewColumns(self.cost[best], self.matrix[:, best], [f"P{j}" for j in best], best.tolist())

        return ppd.Pricer(price, **terms) if terms else price

    def split(self, payloads, values):
        """By which half of the columns covers an item."""
        for item in range(self.items):
            used = sorted(j for j, _ in zip(payloads, values, strict=True) if j is not None and self.matrix[item, j])
            if len(used) > 1:
                return [[item, used[len(used) // 2], side] for side in (True, False)]
        return None

    def allows(self, decision, j):
        item, middle, is_below = decision
        return not self.matrix[item, j] or (j < middle) == is_below


def set_model(seed, items=14, columns=110):
    """Odd seeds have integral costs. A third have side rows, some maximise, and some have no solution."""
    rng = np.random.default_rng(seed)
    matrix = np.zeros((items, columns))
    for j in range(columns):
        matrix[rng.choice(items, rng.integers(2 + (seed % 7 == 0), 5), replace=False), j] = 1
    cost = (matrix.sum(axis=0) + rng.random(columns)) * 20
    lower, upper = np.ones(items), np.ones(items)
    if seed % 3 == 0:
        matrix = np.vstack([matrix, np.ones(columns) if seed % 2 else rng.integers(0, 3, columns)])
        lower, upper = np.append(lower, 4), np.append(upper, 4 + seed % 4)
    maximize = seed % 5 == 0
    return SetModel(
        (np.rint(cost) if seed % 2 else cost) * (-1 if maximize else 1), matrix, lower, upper, items, maximize
    )
