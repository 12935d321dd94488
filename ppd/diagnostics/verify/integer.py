"""The proof of an integer result's bound and gap. Nothing in it is forgiven but rounding."""

import math
from typing import Any

import numpy as np
from scipy.sparse import csc_array

from ppd.cluster.communicator import Communicator
from ppd.core.arrays import Floats
from ppd.core.display import number
from ppd.core.source import Header
from ppd.diagnostics.verify.check import Check
from ppd.diagnostics.verify.point import Point
from ppd.diagnostics.verify.proof import ROUND_OFF, Proof
from ppd.diagnostics.verify.sides import ColumnBlock

_EPSILON = float(np.finfo(float).eps)
_STEP_MARGIN = 1e-6  # a bound must pass a multiple of the step by this share of it, to be rounded to the next
_ABSOLUTE_GAP = 1.01e-6  # of the least cost
_LEAST_GAP = 1e-12  # where costs have no step
_LP_GAP, _WIDEST_LP_GAP = 1e-9, 0.0101  # where a continuous column has a cost: relative, and in all
_MOST_SCALING = 2e-6


class ObjectiveStep(Proof):
    """Only integer columns have a cost, and each is a multiple of the step; so is every objective, less the offset."""

    def add(self, columns: ColumnBlock) -> None:
        if (step := self.claim["objective_step"]) > 0:
            steps = columns.cost / step
            is_multiple = np.abs(steps - np.rint(steps)) <= np.minimum(2 * _EPSILON * np.abs(steps), 1e-9)
            self.worst.see(((columns.cost != 0) & ~(columns.integer & is_multiple)).astype(np.float64), columns)

    def finish(self, comm: Communicator, units: Floats) -> list[Check]:
        self._merge(comm)
        step = self.claim["objective_step"]
        if step <= 0:
            return [Check("objective step", False, f"{number(step)} is not positive")]
        if self.worst.amount:
            detail = f"{self.worst.where} can change the objective by other than a multiple of {number(step)}"
            return [Check("objective step", False, detail)]
        return [Check("objective step", True, f"every cost is on an integer column, and a multiple of {number(step)}")]


class SafeBound(Proof):
    """What the duals prove of every point: each reduced cost is priced at its column's bound, at its worst rounding.

    A column whose bound is far away waits for the bound that its rows imply. If it has a cost, the duals may instead
    be scaled down until it prices out. Failing both, a reduced cost within rounding of 0 is 0 on an endless column.
    """

    bound: float
    least_cost = 1.0
    """Of a unit of any column, or of its whole range if that is less."""
    has_continuous_cost = False

    def __init__(self, header: Header, claim: dict[str, Any], tolerance: float) -> None:
        super().__init__(header, claim, tolerance)
        y = self.sense * self.rows.vector(claim.get("duals") or {})
        self._y = np.where(np.isinf(np.where(y > 0, self.rows.lower, self.rows.upper)), 0.0, y)
        self._sums: list[list[float]] = [[], [], [], []]
        """Of all columns; of those that scaling leaves; of those not forgiven; and of all at a dual of 0."""
        self._shortfall = 0.0
        self._ends = np.zeros((3, header.row_count))
        """Each row's least activity, its greatest negated, and the size of their finite terms."""
        self._waiting: list[tuple[csc_array, Floats]] = []

    def add(self, columns: ColumnBlock) -> None:
        cost, lower, upper = self.sense * columns.cost, columns.lower, columns.upper
        reduced, size = cost - columns.matrix.T @ self._y, np.abs(cost) + columns.magnitudes.T @ np.abs(self._y)
        error = _EPSILON * (np.diff(columns.matrix.indptr) + 2) * size
        self._see_costs(columns)
        self._add_row_ends(columns)
        self._sums[3].append(_least_sum(cost, cost, lower, upper))
        numbers = np.array([reduced - error, reduced + error, lower, upper, cost, size])
        is_near_zero = (np.abs(reduced) <= 1e-5 * (1 + size)) & (upper - lower > 1)
        may_rise, may_fall = (reduced < error) & (upper > 0), (reduced > -error) & (lower < 0)
        is_tied = (lower == 0) & (error - reduced <= ROUND_OFF * cost)  # these may be most of the model
        waits = (may_rise | may_fall) & (is_near_zero | (upper - lower > 1e6)) & ~is_tied & (size > 0)
        numbers[:2, is_tied] = np.maximum(numbers[:2, is_tied], 0.0)
        self._add_columns(numbers[:, ~waits])
        if waits.any():
            self._waiting.append((columns.matrix[:, np.flatnonzero(waits)], numbers[:, waits]))

    def _see_costs(self, columns: ColumnBlock) -> None:
        costs = np.abs(columns.cost) * np.clip(columns.upper - columns.lower, 0, 1)
        self.least_cost = float(costs.min(initial=self.least_cost, where=costs > 0))
        self.has_continuous_cost |= bool(costs[~columns.integer].any())

    def _add_row_ends(self, columns: ColumnBlock) -> None:
        matrix, count = columns.matrix, self.header.row_count
        lengths, is_entry = np.diff(matrix.indptr), matrix.data != 0
        entries, rows = matrix.data[is_entry], matrix.indices[is_entry]
        ends = [entries * np.repeat(bounds, lengths)[is_entry] for bounds in (columns.lower, columns.upper)]
        self._ends[0] += np.bincount(rows, np.minimum(*ends), count)
        self._ends[1] -= np.bincount(rows, np.maximum(*ends), count)
        self._ends[2] += np.bincount(rows, np.abs(entries * np.repeat(_nearest(columns), lengths)[is_entry]), count)

    def _add_columns(self, numbers: Floats) -> None:
        low, high, lower, upper, cost, size = numbers
        is_turned = np.abs(upper) < np.abs(lower)
        short, own_cost = np.where(is_turned, high, -low), np.where(is_turned, -cost, cost)
        start = np.where(is_turned, upper, lower)
        is_scaled = (own_cost > 0) & (short > 0) & (short < _MOST_SCALING * own_cost) & np.isfinite(start)
        is_forgiven = np.isinf(upper - lower) & (np.abs(low + high) <= 4 * ROUND_OFF * size)
        self._shortfall = float((short[is_scaled] / own_cost[is_scaled]).max(initial=self._shortfall))
        rest = np.where(np.isfinite(start), start, 0.0)
        for sums, is_resting in zip(self._sums, (False, is_scaled, is_forgiven), strict=False):
            sums.append(_least_sum(low, high, np.where(is_resting, rest, lower), np.where(is_resting, rest, upper)))

    def finish(self, comm: Communicator, units: Floats) -> list[Check]:
        least, negated_most, size = comm.sum(self._ends)
        with np.errstate(invalid="ignore"):
            rooms = np.array([self.rows.upper - least, -self.rows.lower - negated_most])
            rooms = np.maximum(rooms + ROUND_OFF * (size + np.abs(rooms)), 0.0)
        for matrix, numbers in self._waiting:
            _imply_bounds(matrix, rooms, numbers[2], numbers[3])
            self._add_columns(numbers)
        rows = _least_sum(self._y, self._y, self.rows.lower, self.rows.upper) if comm.is_root else 0.0
        mine = [_sum([*sums, rows]) for sums in self._sums[:3]] + [_sum(self._sums[3])]
        parts = np.array(comm.allgather([*mine, self._shortfall, -self.least_cost, self.has_continuous_cost]))
        (boxed, scaled, forgiving, at_zero), (shortfall, cost, is_mixed) = map(_sum, parts.T[:4]), parts[:, 4:].max(0)
        if shortfall:  # a bound is concave in the duals
            scaled = _sum([(1 - shortfall) * scaled, (shortfall + _EPSILON) * at_zero])
        self.bound = self.sense * max(boxed, scaled, forgiving if max(boxed, scaled) == -np.inf else boxed)
        self.least_cost, self.has_continuous_cost = -cost, bool(is_mixed)
        return []

    def no_gap(self, objective: float) -> float:
        """The difference from this objective that counts as none, whatever the gap that was asked for."""
        variable = min(abs(objective), abs(objective - self.header.offset))
        by_lp = min(_LP_GAP * variable, _WIDEST_LP_GAP) * self.has_continuous_cost
        rounding = 0.0 if self.claim.get("objective_step") else _LEAST_GAP * abs(objective)
        return max(_ABSOLUTE_GAP * self.least_cost, by_lp, rounding)

    def check(self, allowed_gap: float) -> Check:
        """The objective step has a check of its own."""
        claim, sense, offset, step = self.claim, self.sense, self.header.offset, self.claim.get("objective_step")
        if (stated := claim.get("bound")) is None:
            return Check("bound", False, "none is stated")
        detail, proved, how = f"stated {number(stated)}, and the duals prove none", self.bound, ""
        if np.isfinite(proved) and claim.get("lp_bound") is not None:
            if step is not None and step > 0:
                rounded = float(sense * step * np.ceil(sense * proved / step - _STEP_MARGIN))
                proved, how = (
                    (rounded, ", once rounded to the step") if sense * (rounded - proved) > 0 else (proved, "")
                )
            slack = self.no_gap(stated) + min(self.tolerance, allowed_gap) * abs(stated)
            slack += 8 * _EPSILON * (abs(proved) + abs(offset))
            detail = f"stated {number(stated)}, and the duals prove {number(proved + offset)}{how}"
            if sense * (stated - offset - proved) <= slack:
                return Check("bound", True, detail)
        if "branch-and-bound" in claim.get("rests_on", []):
            return Check.on_trust("bound", f"{detail}; the rest is on the word of branch and bound")
        return Check("bound", False, detail)


def check_integer_gap(claim: dict[str, Any], point: Point, proof: SafeBound, allowed: float) -> Check:
    """The gap is relative to the objective."""
    objective, stated, tolerance = point.objective, claim.get("gap"), point.tolerance
    rounding = 8 * _EPSILON * (abs(point.header.offset) + point.total_size)
    distance, size = point.sense * (objective - claim["bound"]), abs(objective) or 1e-300
    if not -distance <= tolerance * size + proof.no_gap(objective) + rounding:
        return Check("gap", False, "the solution is better than the bound")
    gap = 0.0 if distance <= proof.no_gap(objective) + rounding else (distance - rounding) / (size + rounding)
    if claim["status"] == "optimal" and not (gap <= allowed * (1 + tolerance) and np.isfinite(rounding)):
        return Check(
            "gap", False, f"{gap:.1e} is not optimal; if the solve was given an --integer-gap, give it here too"
        )
    widest = (max(distance, 0.0) + rounding) / max(size - rounding, 1e-300)
    narrowest = min(gap, distance / max(1.0, size))  # as results of release cfa4dfd state it
    holds = stated is None or narrowest * (1 - tolerance) - 2 * tolerance <= stated <= widest + 2 * tolerance * (
        1 + gap
    )
    return Check("gap", bool(holds), f"stated {number(stated, '.1e')}, recomputed {gap:.1e}")


def _nearest(columns: ColumnBlock) -> Floats:
    ends = np.where(np.abs(columns.upper) < np.abs(columns.lower), columns.upper, columns.lower)
    return np.where(np.isfinite(ends), ends, 0.0)


def _imply_bounds(matrix: csc_array, rooms: Floats, lower: Floats, upper: Floats) -> None:
    """In place. `rooms` is how far each row's activity may rise from its least, and fall from its greatest."""
    owners, sizes = np.repeat(np.arange(len(lower)), np.diff(matrix.indptr)), np.abs(matrix.data)
    rise, fall = np.full((2, len(lower)), np.inf)
    with np.errstate(divide="ignore", invalid="ignore"):
        np.fmin.at(rise, owners, rooms[(matrix.data < 0) * 1, matrix.indices] / sizes)
        np.fmin.at(fall, owners, rooms[(matrix.data > 0) * 1, matrix.indices] / sizes)
        lower[:], upper[:] = np.fmax(lower, upper - fall), np.fmin(upper, lower + rise)


def _least_sum(low: Floats, high: Floats, lower: Floats, upper: Floats) -> float:
    """The least that slopes between `low` and `high` can give, over values between `lower` and `upper`."""
    with np.errstate(invalid="ignore"):
        corners = np.array([low * lower, low * upper, high * lower, high * upper])
    terms = np.where(np.isnan(corners) & np.isfinite(low + high), 0.0, corners).min(axis=0)
    return _sum(terms[terms != 0])


def _sum(terms: Any) -> float:
    """Rounded down. An overflow proves nothing."""
    size = float(np.abs(terms).sum())
    return math.fsum(terms) - _EPSILON * size if size < np.inf else -np.inf
