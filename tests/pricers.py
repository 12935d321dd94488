"""Pricers whose columns can all be listed, so that an answer can be checked against the whole model."""

import numpy as np
from scipy import optimize, sparse

import ppd


class Pool:
    """Each rank looks through its own share of the columns."""

    def __init__(self, cost, matrix, most=None, shared=False):
        """It gives at most `most` columns a call. When `shared`, every rank looks through them all."""
        self.cost, self.matrix, self._most, self._shared = cost, sparse.csc_array(matrix), most, shared
        self.requests = []

    def __call__(self, request):
        self.requests.append(request)
        reduced = request.cost_weight * self.cost - request.duals @ self.matrix
        is_mine = self._shared | (np.arange(len(reduced)) % request.ranks == request.rank)
        fits = ~request.open_rows @ abs(self.matrix) == 0
        wanted = np.flatnonzero(is_mine & fits & (reduced < request.threshold))
        best = wanted[np.argsort(reduced[wanted], kind="stable")[: self._most or request.count]]
        return ppd.NewColumns(self.cost[best], self.matrix[:, best], [f"P{j}" for j in best])

    def optimum(self, lower, upper, sense=1, integer=False):
        rows = optimize.LinearConstraint(self.matrix, lower, upper)
        return sense * optimize.milp(sense * self.cost, constraints=rows, integrality=int(integer)).fun


def crew_pool(seed, rows=30, columns=2000, **settings):
    rng = np.random.default_rng(seed)
    matrix = rng.random((rows, columns)) < 4 / rows
    matrix = matrix[:, matrix.any(axis=0)].astype(float)
    return Pool(np.round(100 + matrix.sum(axis=0) * rng.uniform(50, 150, matrix.shape[1])), matrix, **settings)


def penalties(rows, cost=1e4, **settings):
    return ppd.Model(np.full(rows, cost), sparse.eye_array(rows), 1, 1, **settings)


def no_columns(rows, lower=1, upper=1, **settings):
    return ppd.Model([], np.zeros((rows, 0)), lower, upper, **settings)
