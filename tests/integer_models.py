"""Seeded small integer programs, and their answers by enumeration and by HiGHS."""

import itertools
from dataclasses import dataclass

import numpy as np
import pytest
from scipy import optimize, sparse

from tests.random_models import Problem


@dataclass
class IntegerProblem(Problem):
    integer: np.ndarray | None = None

    def model(self):
        return super().model(integer=self.integer)

    def by_highs(self):
        """The optimum, or None."""
        sign, rows = -1 if self.maximize else 1, optimize.LinearConstraint(self.matrix, self.row_lower, self.row_upper)
        lower, upper = (
            np.where(self.integer, whole(b), b) for whole, b in ((np.ceil, self.lower), (np.floor, self.upper))
        )
        if (lower > upper).any():
            return None
        settings = {"bounds": optimize.Bounds(lower, upper), "options": {"mip_rel_gap": 0, "presolve": False}}
        found = optimize.milp(sign * self.cost, constraints=rows, integrality=self.integer, **settings)
        return sign * found.fun + self.offset if found.success else None

    def by_enumeration(self):
        ranges = (
            range(int(np.ceil(low)), int(np.floor(up)) + 1) for low, up in zip(self.lower, self.upper, strict=True)
        )
        points = np.array(list(itertools.product(*ranges)), float).reshape(-1, len(self.cost))
        activity = points @ self.matrix.T
        values = (
            points[((activity >= self.row_lower - 1e-9) & (activity <= self.row_upper + 1e-9)).all(axis=1)] @ self.cost
        )
        return (max if self.maximize else min)(values) + self.offset if len(values) else None

    def check_point(self, result):
        x, activity = result.x, self.matrix @ result.x
        assert (x == np.rint(x))[self.integer].all()
        assert np.all((self.lower - 1e-6 <= x) & (x <= self.upper + 1e-6))
        assert np.all((self.row_lower - 1e-5 <= activity) & (activity <= self.row_upper + 1e-5))
        assert result.objective is None or result.objective == pytest.approx(self.cost @ x + self.offset)

    def check_answer(self, result, optimum):
        assert result.status == ("infeasible" if optimum is None else "optimal"), result.message
        assert result.relaxed_columns == 0
        if optimum is None:
            assert result.farkas_ray is not None or result.rests_on or "cross" in result.message
            return
        self.check_point(result)
        sign, slack = -1 if self.maximize else 1, 1e-6 * max(1, abs(optimum))
        assert result.objective == pytest.approx(optimum, rel=1e-4, abs=1e-4)
        assert sign * result.lp_bound - slack <= sign * result.bound <= sign * optimum + slack


def boxed_problem(seed):
    """Few enough points to list. Bounds need not be whole, and a third of the seeds have no solution."""
    rng = np.random.default_rng(seed)
    rows, columns = rng.integers(1, 5), rng.integers(2, 8)
    matrix = rng.integers(-4, 6, (rows, columns)) * (rng.random((rows, columns)) < 0.7)
    lower = rng.choice([0, 0, 0, -2, 0.5, 1], columns)
    upper = lower + rng.choice([1, 1, 2, 3, 2.5], columns)
    activity, side = np.rint(matrix @ rng.uniform(lower, upper)), rng.integers(0, 4, rows)
    row_lower = np.choose(side, [activity, activity, -np.inf, activity - 1.5])
    row_upper = np.choose(side, [activity, np.inf, activity, activity + 0.5])
    cost = rng.integers(-9, 10, columns) * rng.choice([1, 3, 0.37, 1e-3, 1e7])
    arrays = cost, sparse.csc_array(matrix.astype(float)), row_lower, row_upper, lower, upper
    return IntegerProblem(*arrays, maximize=bool(seed % 2), offset=0.25, integer=np.ones(columns, bool))


def mixed_problem(seed, rows=6, columns=25):
    """General integers beside continuous columns, one of which is free."""
    rng = np.random.default_rng(seed)
    matrix = np.round(rng.uniform(-2, 5, (rows, columns)), 1) * (rng.random((rows, columns)) < 0.4)
    integer, lower = rng.random(columns) < 0.7, rng.choice([0.0, 0.0, -3.0], columns)
    upper = lower + rng.choice([1, 4, 20], columns)
    activity, side = matrix @ np.rint(rng.uniform(lower, upper)), rng.integers(0, 3, rows)
    row_lower = np.choose(side, [activity - 0.5, activity - 1, -np.inf])
    row_upper = np.choose(side, [activity + 0.5, np.inf, activity + 1])
    if seed % 3 == 0:
        matrix[0, 0], row_lower[0], row_upper[0] = 1, activity[0] - 2, activity[0] + 2
        lower[0], upper[0] = -np.inf, np.inf
    arrays = rng.normal(size=columns), sparse.csc_array(matrix), row_lower, row_upper, lower, upper
    return IntegerProblem(*arrays, maximize=bool(seed % 2), integer=integer)


def set_problem(seed, kind, rows=24, columns=600, side_rows=0, longest=6):
    """Partitioning, covering, packing or mixed rows, with a planted solution; side rows limit the columns' hours."""
    rng = np.random.default_rng(seed)
    planted = np.array_split(rng.permutation(rows), rows // 3)
    lists = [*planted, *(rng.choice(rows, rng.integers(2, longest + 1), False) for _ in range(columns - len(planted)))]
    lengths = np.array([len(entries) for entries in lists])
    matrix = sparse.csc_array(
        (np.ones(lengths.sum()), np.concatenate(lists), np.r_[0, lengths.cumsum()]), (rows, columns)
    )
    kinds = (
        rng.integers(0, 3, rows)
        if kind == "mixed"
        else np.full(rows, ("partitioning", "covering", "packing").index(kind))
    )
    row_lower, row_upper = np.choose(kinds, [1, 1, -np.inf]), np.choose(kinds, [1, np.inf, 1])
    hours = np.rint(rng.uniform(0, 9, (side_rows, columns)) * lengths)
    row_lower, row_upper = (
        np.r_[row_lower, [-np.inf] * side_rows],
        np.r_[row_upper, hours[:, : len(planted)].sum(axis=1)],
    )
    cost = np.rint(100 * lengths * rng.uniform(1, 1.5, columns) + 50)
    arrays = cost, sparse.vstack([matrix, hours], "csc"), row_lower, row_upper, np.zeros(columns), np.ones(columns)
    return IntegerProblem(*arrays, maximize=kind == "packing", integer=np.ones(columns, bool))
