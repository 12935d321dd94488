"""Seeded small integer programs with numbers from 1e-8 to 1e10, and their optima by enumeration in exact arithmetic."""

import itertools
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from scipy import sparse

from ppd.cluster.communicator import Communicator
from ppd.diagnostics.verify import verify
from ppd.formats.result_file import result_to_json
from tests.integer_models import IntegerProblem


def exact(values):
    return np.vectorize(Fraction, otypes=[object])(values)


@dataclass
class ScaledProblem(IntegerProblem):
    """No row has two continuous columns, so each has an interval once the integers are chosen."""

    ranges: list | None = None
    """For each integer column, values that include all those which are feasible."""

    def optimum(self):
        """Or None. Doubles rule out most points; the others are judged in fractions."""
        matrix, sign = self.matrix.toarray(), -1 if self.maximize else 1
        points = np.array(list(itertools.product(*self.ranges)), float).reshape(-1, self.integer.sum())
        own, is_pure = matrix[:, self.integer], ~matrix[:, ~self.integer].any(axis=1)
        activity, slack = points @ own.T, 1e-12 * np.abs(points) @ np.abs(own.T)
        is_near = ((activity + slack >= self.row_lower) & (activity - slack <= self.row_upper)) | ~is_pure
        points, cost, best = points[is_near.all(axis=1)], sign * self.cost, None
        least = np.minimum(*(cost[~self.integer] * bounds[~self.integer] for bounds in (self.lower, self.upper)))
        floors = points @ cost[self.integer] + least.sum()
        floors -= 1e-14 * (np.abs(points) @ np.abs(cost[self.integer]) + np.abs(least).sum())
        own, cost, sides = (
            exact(own),
            exact(cost),
            list(zip(self.row_lower.tolist(), self.row_upper.tolist(), strict=True)),
        )
        for k in np.argsort(floors):
            if best is not None and float(floors[k]) > best:
                break
            activity = own @ (point := exact(points[k]))
            if all(sides[i][0] <= activity[i] <= sides[i][1] for i in np.flatnonzero(is_pure)):
                ends = [self._best_end(matrix, j, activity, cost[j]) for j in np.flatnonzero(~self.integer)]
                if None not in ends:
                    value = cost[self.integer] @ point + sum(ends)
                    best = value if best is None else min(best, value)
        return None if best is None else sign * best + Fraction(self.offset)

    def _best_end(self, matrix, j, activity, cost):
        low, high = Fraction(self.lower[j]), Fraction(self.upper[j])
        for i in np.flatnonzero(matrix[:, j]):
            for side, is_upper in ((self.row_lower[i], False), (self.row_upper[i], True)):
                if np.isfinite(side):
                    end = (Fraction(side) - activity[i]) / Fraction(matrix[i, j])
                    low, high = (low, min(high, end)) if is_upper == (matrix[i, j] > 0) else (max(low, end), high)
        return min(cost * low, cost * high) if low <= high else None

    def check_claims(self, result, gap):
        """Whatever the result claims is true, to the tolerances that docs/trust.md states."""
        optimum, sign, x = self.optimum(), -1 if self.maximize else 1, result.x
        assert result.status != "numerical_error" and result.status != "unbounded"
        assert optimum is None or result.status != "infeasible"
        reach = np.abs(np.clip(0, self.lower, self.upper)) + 3 if x is None else np.abs(x)
        rounding = 1e-14 * (np.abs(self.cost) @ reach + abs(self.offset))
        if x is not None:
            self._check_rows(x)
            assert abs(exact(self.cost) @ exact(x) + Fraction(self.offset) - Fraction(result.objective)) <= rounding
        if optimum is not None and result.bound is not None:
            assert sign * (result.lp_bound or result.bound) <= sign * result.bound or result.lp_bound == 0
            assert sign * (Fraction(result.bound) - optimum) <= rounding + 1e-12 * abs(optimum)
        if optimum is not None and result.status == "optimal":
            size, least_cost = abs(result.objective), np.abs(self.cost[self.cost != 0]).min(initial=1)
            allowed = max(gap, 1e-12) * size + 1e-6 * least_cost + min(1e-9 * size, 0.01) * (not self.integer.all())
            assert sign * (Fraction(result.objective) - optimum) <= allowed + rounding

    def _check_rows(self, x):
        matrix = self.matrix.toarray()
        assert (x == np.rint(x))[self.integer].all() and (self.lower <= x).all() and (x <= self.upper).all()
        for row, activity, *sides in zip(matrix, exact(matrix) @ exact(x), self.row_lower, self.row_upper, strict=True):
            terms, own = np.abs(row * x), np.abs(row[self.integer & (row != 0)])
            allowed = min(1.02e-7 * (1 + terms[~self.integer].sum()), 0.01 * own.min(initial=1)) + 3e-15 * terms.sum()
            for sign, side in zip((-1, 1), sides, strict=True):
                assert np.isinf(side) or sign * (activity - Fraction(side)) <= allowed


def _powers(rng, size, chance):
    """Mostly 1; otherwise any power of ten."""
    return np.where(rng.random(size) < chance, 10.0 ** rng.integers(-8, 10, size), 1.0)


def _costs(rng, count):
    """Plain; all large or small; each of its own size; large and nearly equal; or half of them barred."""
    plain = rng.integers(-9, 10, count) * rng.choice([1, 1, 0.37])
    return [
        plain,
        plain * _powers(rng, 1, 1),
        plain * _powers(rng, count, 0.5),
        plain + rng.choice([-1, 1]) * 10.0 ** rng.integers(5, 11),
        np.where(rng.random(count) < 0.5, 1e9, plain),
    ][rng.integers(5)]


def _finished(rng, cost, matrix, sides, bounds, integer, ranges):
    """Half of the constants take back the optimum, or most of it."""
    arrays = cost, sparse.csc_array(matrix), *sides, *bounds
    problem = ScaledProblem(*arrays, maximize=bool(rng.integers(2)), integer=integer, ranges=ranges)
    problem.cost = -cost if problem.maximize else cost
    kind, optimum = rng.integers(4), problem.optimum()
    problem.offset = [0.0, 0.0, float(rng.normal() * _powers(rng, 1, 1)[0]), -np.rint(float(optimum or 0))][kind]
    return problem


def general_problem(rng, continuous=0):
    """Rows, columns and single entries of any size. The sides are met, or just missed, by one point."""
    rows, count = rng.integers(1, 5), rng.integers(3, 8)
    matrix = rng.integers(-4, 9, (rows, count)) * (rng.random((rows, count)) < 0.7) * _powers(rng, (rows, count), 0.15)
    if rng.random() < 0.3:  # a budget: large entries that differ in their last digits
        matrix[0] = rng.integers(1, 10 ** rng.integers(6, 11), count)
    matrix *= _powers(rng, (rows, 1), 0.3)
    lower = rng.choice([0.0, 0, 0, 0, -1, -2, 1], count) + (rng.random(count) < 0.05) * 10.0 ** rng.integers(3, 11)
    upper = lower + rng.choice([1, 1, 2, 3], count)
    ranges, point = (
        [np.arange(low, up + 1) for low, up in zip(lower, upper, strict=True)],
        rng.integers(lower, upper + 1),
    )
    extra, owners = np.zeros((rows, continuous)), rng.integers(max(continuous, 1), size=rows)
    widths = 10.0 ** rng.choice([0, 1, 2, rng.integers(-3, 11)], continuous)
    if continuous:
        extra[np.arange(rows), owners] = rng.integers(-3, 4, rows) * _powers(rng, rows, 0.2)
    activity = matrix @ point + extra @ np.minimum(widths * rng.random(continuous), 5)
    if np.abs(activity).max() > 1e19:  # a side of 1e20 means infinity
        return general_problem(rng, continuous)
    unit = np.array([np.abs(row[row != 0]).min(initial=1) for row in matrix])
    activity += unit * rng.choice([0, 0, 0, 1, -1, 0.5], rows)
    side = rng.choice(4, rows, p=[0.15, 0.35, 0.35, 0.15])
    sides = [np.choose(side, [activity, activity, -np.inf, activity - 2 * unit])]
    sides.append(np.choose(side, [activity, np.inf, activity, activity + unit]))
    if (is_far := (rng.random(count) < 0.3) & (lower == 0)).any():  # a row bounds these, and their own bounds are huge
        weights, most = is_far * rng.integers(2, 4, count), 6
        ranges = [np.arange(most // weight + 1) if weight else own for weight, own in zip(weights, ranges, strict=True)]
        upper[is_far] = rng.choice([1e7, 1e9, 1e10, np.inf])
        matrix, extra = np.vstack([matrix, weights]), np.vstack([extra, np.zeros(continuous)])
        sides = [np.append(sides[0], -np.inf), np.append(sides[1], most)]
    bounds = np.append(lower, np.zeros(continuous)), np.append(upper, widths)
    integer = np.arange(count + continuous) < count
    return _finished(rng, _costs(rng, len(integer)), np.hstack([matrix, extra]), sides, bounds, integer, ranges)


def set_problem(rng):
    """Partitioning or covering, where each row may carry a large cost that the constant takes back."""
    rows, count = rng.integers(4, 7), 12
    matrix = np.array([np.isin(np.arange(rows), rng.choice(rows, rng.integers(1, 4))) for _ in range(count)], float).T
    cost = np.abs(_costs(rng, count)) + rng.choice([0, 10.0 ** rng.integers(5, 11)]) * matrix.sum(axis=0)
    sides = np.ones(rows), np.full(rows, rng.choice([1, np.inf]))
    return _finished(
        rng, cost, matrix, sides, (np.zeros(count), np.ones(count)), np.ones(count, bool), [(0, 1)] * count
    )


def switched_problem(rng):
    """Each continuous column needs one of its switches on, by a big-M row; and the switches share a knapsack."""
    count, flows = rng.integers(4, 8), rng.integers(2, 5)
    big = 10.0 ** rng.integers(3, 11, (flows, 1)) * (rng.random((flows, count)) < 0.4)
    matrix = np.block([[-big, np.eye(flows)], [rng.integers(1, 9, (1, count)), np.zeros((1, flows))]])
    sides = np.full(flows + 1, -np.inf), np.append(np.zeros(flows), rng.integers(5, 20))
    cost = np.append(rng.integers(5, 99, count), -rng.integers(0, 9, flows)) * _powers(rng, 1, 0.3)
    needs = rng.integers(1, 30, flows) * _powers(rng, flows, 0.1).clip(1e-4, 1e4)
    is_needed = cost[count:] == 0
    lower, upper = np.append(np.zeros(count), needs * is_needed), np.append(np.ones(count), needs + 1e10 * is_needed)
    return _finished(rng, cost, matrix, sides, (lower, upper), np.arange(count + flows) < count, [(0, 1)] * count)


def scaled_problem(seed):
    rng = np.random.default_rng(seed)
    if seed % 5 < 3:
        return general_problem(rng, continuous=rng.integers(1, 3) * (seed % 5 == 2))
    return set_problem(rng) if seed % 5 == 3 else switched_problem(rng)


def failed_checks(problem, result, gap):
    """Those of `ppd verify`, on one rank."""
    alone = Communicator()
    checks = verify(problem.model()._source(alone), result_to_json(result), alone, 1e-6, 1e-7, integer_gap=gap)
    return [f"{check.name}: {check.detail}" for check in checks if not check.holds]
