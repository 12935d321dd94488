"""Seeded general LPs, and HiGHS's answer to them, for tests of the Python API."""

from dataclasses import dataclass

import highspy
import numpy as np
import pytest
from scipy import sparse

import ppd


@dataclass
class Problem:
    cost: np.ndarray
    matrix: sparse.csc_array
    row_lower: np.ndarray
    row_upper: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    maximize: bool = False
    offset: float = 0.0

    def model(self, **settings):
        arrays = self.cost, self.matrix, self.row_lower, self.row_upper, self.lower, self.upper
        return ppd.Model(*(array.copy() for array in arrays), maximize=self.maximize, offset=self.offset, **settings)

    def share(self, columns):
        """The same rows with only these columns."""
        rows = self.row_lower.copy(), self.row_upper.copy()
        bounds = self.lower[columns].copy(), self.upper[columns].copy()
        return Problem(self.cost[columns].copy(), self.matrix[:, columns], *rows, *bounds, self.maximize, self.offset)

    def reference(self):
        """The status, objective, x and row duals that HiGHS finds from scratch."""
        highs = highspy.Highs()
        highs.setOptionValue("output_flag", False)
        highs.setOptionValue("presolve", "off")
        rows, columns = self.matrix.shape
        highs.addRows(rows, self.row_lower, self.row_upper, 0, [], [], [])
        entries = self.matrix.nnz, self.matrix.indptr[:-1], self.matrix.indices, self.matrix.data
        highs.addCols(columns, self.cost, self.lower, self.upper, *entries)
        highs.changeObjectiveSense(highspy.ObjSense.kMaximize if self.maximize else highspy.ObjSense.kMinimize)
        highs.run()
        solution = highs.getSolution()
        status = highs.modelStatusToString(highs.getModelStatus()).lower()
        return (
            status,
            highs.getObjectiveValue() + self.offset,
            np.array(solution.col_value),
            np.array(solution.row_dual),
        )

    def check(self, result):
        """The result agrees with HiGHS, and its solution or ray holds up in plain arithmetic."""
        status, objective, _, _ = self.reference()
        assert result.status == status, result.message
        assert (result.rows, result.columns) == self.matrix.shape
        if status == "infeasible":
            ray = result.farkas_ray
            assert _least(ray, self.row_lower, self.row_upper) > -_least(-self.matrix.T @ ray, self.lower, self.upper)
            return
        x, sign = result.x, -1 if self.maximize else 1
        if status == "unbounded":
            self._check_point(x)
            assert sign * self.cost[result.primal_ray.ids] @ result.primal_ray.values < 0
            return
        assert result.objective == pytest.approx(objective, rel=1e-6, abs=1e-6)
        self.check_optimum(objective, x, result.y)

    def check_optimum(self, objective, x, dual):
        self._check_point(x)
        close, sign = pytest.approx(objective, rel=1e-6, abs=1e-6), -1 if self.maximize else 1
        assert self.cost @ x + self.offset == close
        y, reduced_costs = sign * dual, sign * (self.cost - self.matrix.T @ dual)
        bound = _least(y, self.row_lower, self.row_upper) + _least(reduced_costs, self.lower, self.upper)
        assert sign * bound + self.offset == close

    def _check_point(self, x):
        activity = self.matrix @ x
        assert np.all((self.lower - 1e-6 <= x) & (x <= self.upper + 1e-6))
        assert np.all((self.row_lower - 1e-6 <= activity) & (activity <= self.row_upper + 1e-6))


def _least(weights, lower, upper):
    """Of weights @ v over the box, taking a weight within the tolerance as 0 where its bound is infinite."""
    bound = np.where(weights > 0, lower, upper)
    counted = np.isfinite(bound) | (np.abs(weights) > 1e-6)
    return weights[counted] @ bound[counted]


def general_problem(seed, rows=8, columns=60, status="optimal"):
    """Every row type and bound type, with a unique solution and dual. Odd seeds maximise."""
    rng = np.random.default_rng(seed)
    matrix = rng.uniform(-2, 3, (rows, columns)) * (rng.random((rows, columns)) < 0.4)
    kind = rng.choice(5, columns, p=[0.6, 0.2, 0.1, 0.07, 0.03])  # at least 0, boxed, at most, fixed, free
    point = rng.uniform(0, 2, columns)
    lower = np.choose(kind, [0, point - 1.5, -np.inf, point, -np.inf])
    upper = np.choose(kind, [np.inf, point + 1, point + 1, point, np.inf])
    side = rng.integers(0, 4, rows)  # equal, at least, at most, ranged
    activity = matrix @ point
    row_lower = np.choose(side, [activity, activity - 1, -np.inf, activity - 2])
    row_upper = np.choose(side, [activity, np.inf, activity + 1, activity + 1])
    y = rng.normal(size=rows)
    y = np.choose(side, [y, np.abs(y), -np.abs(y), y])
    slack = rng.uniform(0.1, 3, columns)
    cost = matrix.T @ y + np.choose(kind, [slack, slack - 1.5, -slack, slack, 0])
    if status == "infeasible":
        matrix[1] = matrix[0]
        row_lower[:2], row_upper[:2] = (activity[0] + 1, -np.inf), (np.inf, activity[0])
    if status == "unbounded":  # two columns that cancel, and gain together
        matrix = np.c_[matrix, matrix[:, 0], -matrix[:, 0]]
        cost, lower, upper = np.r_[cost, 1, -2], np.r_[lower, 0, 0], np.r_[upper, np.inf, np.inf]
    maximize = bool(seed % 2)
    cost = -cost if maximize else cost
    return Problem(cost, sparse.csc_array(matrix), row_lower, row_upper, lower, upper, maximize, offset=2.5)


def covering_problem(seed, rows=40, columns=4000):
    """A 0/1 model that takes several rounds from a cold start with small subproblems."""
    rng = np.random.default_rng(seed)
    matrix = sparse.hstack([sparse.eye_array(rows), rng.random((rows, columns - rows)) < 0.12], "csc", np.float64)
    cost = np.r_[np.full(rows, 50.0), 1 + matrix.sum(axis=0)[rows:] * rng.uniform(1, 3, columns - rows)]
    bounds = np.ones(rows), np.full(rows, np.inf), np.zeros(columns), np.full(columns, np.inf)
    return Problem(cost, sparse.csc_array(matrix), *bounds)


def redundant_problem(seed, rows=20, columns=150):
    """A covering model with all that presolve looks for. Its singleton rows cap the cheapest columns, and so bind."""
    rng, unit = np.random.default_rng(seed), np.eye(columns)
    core = rng.integers(1, 4, (rows, columns)) * (rng.random((rows, columns)) < 0.2) + unit[:rows]
    core[:, -10:] = core[:, rows : rows + 10]
    cost, need = rng.uniform(1, 3, columns) * (1 + core.sum(axis=0)), rng.uniform(1, 3, rows)
    capped, forced = rows + 10 + np.arange(6), rows + 16 + np.arange(3)
    cost[capped], cost[forced] = rng.uniform(-1, 1, 6), -1
    parts = [
        (core, need, np.inf),
        (-2 * core[:3], -np.inf, -2 * need[:3]),
        (core[3:6] + (rng.random((3, columns)) < 0.1), need[3:6] / 2, np.inf),
        (2 * unit[capped], -np.inf, rng.uniform(0.1, 0.5, 6)),
        (-unit[capped[:3]], -rng.uniform(0.05, 0.25, 3), 1),
        (rng.uniform(1, 2, (1, 3)) @ unit[forced], -np.inf, 0),
    ]
    sides = (np.concatenate([np.broadcast_to(part[side], len(part[0])) for part in parts]) for side in (1, 2))
    upper = np.where(rng.random(columns) < 0.2, 4.0, np.inf)
    return Problem(cost, sparse.csc_array(np.vstack([part[0] for part in parts])), *sides, np.zeros(columns), upper)


MANY_ROUNDS = {"start": "cold", "subproblem_size": 20}


def transport_problem(supplies, demands, cost):
    """Every supply is sent and every demand met, exactly."""
    sources, sinks = len(supplies), len(demands)
    sent = sparse.kron(sparse.eye_array(sources), np.ones((1, sinks)))
    received = sparse.kron(np.ones((1, sources)), sparse.eye_array(sinks))
    amounts, cost = np.r_[supplies, demands].astype(np.float64), np.ravel(cost).astype(np.float64)
    matrix = sparse.csc_array(sparse.vstack([sent, received]))
    matrix.eliminate_zeros()
    return Problem(cost, matrix, amounts, amounts.copy(), np.zeros(len(cost)), np.full(len(cost), np.inf))
