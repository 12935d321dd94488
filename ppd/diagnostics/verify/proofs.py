"""Rechecks a result against its model, a block at a time.

The arithmetic is NumPy's and SciPy's alone, so that a fault in the solver's kernels cannot vouch for itself.
"""

import re
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy.sparse import csc_array

from ppd.cluster.communicator import Communicator
from ppd.core.arrays import Flags, Floats
from ppd.core.display import number
from ppd.core.names import Names
from ppd.core.source import Block, Header, Progress, Source
from ppd.diagnostics.verify.check import Check
from ppd.diagnostics.verify.vertex import VertexCheck
from ppd.shards.name_directory import NameDirectory

_ROUND_OFF = 1e-13  # of a sum, relative to the size of its terms
_SMALL = 1 / 16  # a row with no entry this large is measured by its largest, in place of 1
_LENIENCE = 10.1  # the default is 10 of the solver's tolerances, and a proof of infeasibility need beat only one


def verify(
    source: Source,
    claim: dict[str, Any],
    comm: Communicator,
    tolerance: float,
    gap: float,
    progress: Progress | None = None,
    require_vertex: bool = False,
) -> list[Check]:
    """Collective. Tests what `claim`, a result's JSON, states, and that it states all that its status calls for."""
    header, status = source.header, claim["status"]
    proofs: list[_Point | _Dual | _FarkasRay | _PrimalRay] = []
    point = dual = None
    if status in ("optimal", "unbounded") or claim.get("objective") is not None or claim.get("primal"):
        proofs.append(point := _Point(header, claim, tolerance))
    if status == "optimal" or claim.get("bound") is not None:
        proofs.append(dual := _Dual(header, claim, tolerance))
    if claim.get("farkas_ray"):
        proofs.append(_FarkasRay(header, claim, tolerance))
    if status == "unbounded" or claim.get("primal_ray"):
        proofs.append(_PrimalRay(header, claim, tolerance))

    crossed, largest, done = _Worst(), np.zeros(header.row_count), 0
    for block in source.blocks:
        columns = _Columns(block, header.row_count)
        crossed.see(_crossing(columns, 1.0), columns)
        if block.columns.values is not None or largest.min(initial=1) < 1:
            np.maximum.at(largest, columns.magnitudes.indices, columns.magnitudes.data)
        for proof in proofs:
            proof.add(columns)
        done += len(columns.cost)
        if progress is not None:
            progress(done * comm.size, header.column_count)

    checks = [_check_shape(header, claim)]
    largest = np.max(comm.allgather(largest), axis=0)
    units = np.where((largest > 0) & (largest < _SMALL), largest, 1.0)
    for proof in proofs:
        checks += proof.finish(comm, units)
    crossed.see(_crossing(_Rows(header), units), _Rows(header))
    crossed = crossed.over(comm)
    if status == "infeasible" and not claim.get("farkas_ray"):
        holds = crossed.amount > tolerance / _LENIENCE
        detail = f"the bounds of {crossed.where} cross" if crossed.amount else "no ray is given, and no bounds cross"
        checks.append(
            Check("Farkas ray", holds, detail + ", but within the tolerance" * (crossed.amount > 0 and not holds))
        )
    if point is not None and dual is not None:
        checks.append(_check_gap(claim, point, dual, tolerance, gap))
    if point is not None:
        checks.append(point.vertex.check(point.tight_rows, require_vertex, comm))
    elif require_vertex:
        checks.append(Check("vertex", False, "the result has no solution"))
    return checks


class _Rows:
    def __init__(self, header: Header) -> None:
        self.lower, self.upper, self.names = header.row_lower, header.row_upper, header.all_row_names

    def label(self, position: int) -> str:
        return f"row {self.names[position]}"

    def vector(self, values: dict[str, float]) -> Floats:
        return np.array([values.get(name, 0.0) for name in self.names], np.float64)


class _Columns:
    def __init__(self, block: Block, row_count: int) -> None:
        columns = block.columns
        self.cost, self.lower, self.upper = columns.cost, columns.all_lower, columns.all_upper
        entries = columns.all_values, columns.rows.astype(np.int64), columns.starts
        self.matrix = csc_array(entries, shape=(row_count, len(columns)))
        self.magnitudes = self.matrix if columns.values is None else abs(self.matrix)
        self._first = int(columns.ids[0]) if len(columns) else 0
        self._names, self._directory = block.names, NameDirectory(Communicator())
        self._directory.add(self._first, len(columns), block.names)

    def label(self, position: int) -> str:
        return f"column {self._directory.names_of(np.array([self._first + position]))[0]}"

    def vector(self, values: "_ByColumn", found: set[str]) -> Floats:
        """The values that belong to these columns; their names are added to `found`."""
        if self._names is None:
            likely = (values.numbers > self._first) & (values.numbers <= self._first + len(self.cost))
        else:
            likely = np.isin(values.hashes, self._names.hashes())
        names = [values.names[k] for k in np.flatnonzero(likely)]
        ids = self._directory.ids_of(names)
        found.update(names[k] for k in np.flatnonzero(ids >= 0))
        vector = np.zeros(len(self.cost))
        vector[ids[ids >= 0] - self._first] = values.values[likely][ids >= 0]
        return vector


class _ByColumn:
    """A result's values by name, prepared once so that each block need look up only its own."""

    def __init__(self, values: dict[str, float]) -> None:
        self.names, self.values = list(values), np.array(list(values.values()), np.float64)
        self.hashes = Names.of(self.names).hashes()
        numbered = (re.fullmatch("C([0-9]{1,18})", name) for name in self.names)
        self.numbers = np.array([int(match[1]) if match else 0 for match in numbered], np.int64)


@dataclass(order=True)
class _Worst:
    """The largest violation so far."""

    amount: float = 0.0
    where: str = field(default="", compare=False)

    def see(self, violations: Floats, owner: _Rows | _Columns) -> None:
        violations = np.where(np.isnan(violations), np.inf, violations)  # an overflow proves nothing
        if violations.max(initial=0.0) > self.amount:
            self.amount, self.where = float(violations.max()), owner.label(int(violations.argmax()))

    def over(self, comm: Communicator) -> "_Worst":
        return max(comm.allgather(self))

    def check(self, name: str, limit: float) -> Check:
        detail = f"largest violation {self.amount:.1e}, at {self.where}" if self.amount else "no violation"
        return Check(name, self.amount <= limit, detail)


class _Proof:
    """One statement of a result: `add` takes each block, and `finish`, given each row's unit, the checks."""

    def __init__(self, header: Header, claim: dict[str, Any], tolerance: float) -> None:
        self.header, self.claim, self.tolerance = header, claim, tolerance
        self.rows = _Rows(header)
        self.sense = -1.0 if header.maximize else 1.0
        self.worst = _Worst()
        self.found: set[str] = set()
        self.total = self.total_size = 0.0
        self.activity, self.activity_size = np.zeros((2, header.row_count))

    def _add_terms(self, terms: Floats) -> None:
        self.total += float(terms.sum())
        self.total_size += float(np.abs(terms).sum())

    def _add_activity(self, columns: _Columns, x: Floats) -> None:
        self.activity += columns.matrix @ x
        self.activity_size += columns.magnitudes @ np.abs(x)

    def _add_least_activity(self, columns: _Columns) -> None:
        """That of the values nearest to 0, whose terms no point can make smaller."""
        if (nearest := np.clip(0.0, columns.lower, columns.upper)).any():
            self._add_activity(columns, nearest)

    def _merge(self, comm: Communicator) -> None:
        self.worst = self.worst.over(comm)
        self.found = set().union(*comm.allgather(self.found))
        self.total, self.total_size = comm.sum(np.array([self.total, self.total_size])).tolist()
        self.activity, self.activity_size = comm.sum(np.array([self.activity, self.activity_size]))

    def _unknown(self, key: str, known: set[str]) -> list[Check]:
        unknown = [name for name in self.claim.get(key) or {} if name not in known]
        if not unknown:
            return []
        return [Check("names", False, f"{key} has {len(unknown):,} that the model lacks, such as {unknown[0]}")]

    def _agrees(self, key: str, least: float, most: float) -> Check:
        stated = self.claim.get(key)
        slack = self.tolerance * max(1.0, abs(most)) + _ROUND_OFF * self.total_size
        holds = stated is not None and np.isfinite(slack) and least - slack <= stated <= most + slack
        recomputed = most if stated is None else min(max(stated, least), most)
        return Check(key, bool(holds), f"stated {number(stated)}, recomputed {number(recomputed)}")

    def _ray_checks(self, name: str, measure: str, least: float = 0.0) -> list[Check]:
        """`total` must pass `least`. Its size scales the tolerance, or a ray could buy a sliver of it by violations."""
        positive = self.total > max(least, _ROUND_OFF * self.total_size)
        needed = f"over {least:.6g}, which the tolerance allows" if least else "positive"
        limit = max(self.tolerance * min(1.0, self.total), _ROUND_OFF)
        return [self.worst.check(name, limit), Check(measure, positive, f"{self.total:.6g}; it must be {needed}")]


class _Point(_Proof):
    """The solution meets every row and bound, and costs what is stated."""

    objective: float
    tight_rows: Flags

    def __init__(self, header: Header, claim: dict[str, Any], tolerance: float) -> None:
        super().__init__(header, claim, tolerance)
        self._values = _ByColumn(claim.get("primal") or {})
        self.vertex = VertexCheck(header.row_count)

    def add(self, columns: _Columns) -> None:
        x = columns.vector(self._values, self.found)
        self.vertex.add(columns.matrix, x, columns.lower, columns.upper)
        self.worst.see(np.maximum(columns.lower - x, x - columns.upper) / (1 + np.abs(x)), columns)
        self._add_activity(columns, x)
        self._add_terms(columns.cost * x)

    def finish(self, comm: Communicator, units: Floats) -> list[Check]:
        self._merge(comm)
        scale = units + self.activity_size
        self.worst.see(np.maximum(self.rows.lower - self.activity, self.activity - self.rows.upper) / scale, self.rows)
        room = np.minimum(self.activity - self.rows.lower, self.rows.upper - self.activity)
        self.tight_rows = room <= self.tolerance * scale
        self.objective = self.total + self.header.offset
        checks = [*self._unknown("primal", self.found), self.worst.check("primal feasible", self.tolerance)]
        if self.claim.get("row_activity"):
            misstated = _Worst()
            misstated.see(np.abs(self.rows.vector(self.claim["row_activity"]) - self.activity) / scale, self.rows)
            checks.append(misstated.check("row activity", self.tolerance))
        if self.claim["status"] != "unbounded" or self.claim.get("objective") is not None:
            checks.append(self._agrees("objective", self.objective, self.objective))
        return checks


class _Dual(_Proof):
    """No feasible point is better than the stated bound, by weak duality."""

    bound: float

    def __init__(self, header: Header, claim: dict[str, Any], tolerance: float) -> None:
        super().__init__(header, claim, tolerance)
        self._y = self.sense * self.rows.vector(claim.get("duals") or {})
        self._forgiven = 0.0

    def add(self, columns: _Columns) -> None:
        self._add_least_activity(columns)
        reduced_costs = self.sense * columns.cost - columns.matrix.T @ self._y
        self._price(reduced_costs, 1 + np.abs(columns.cost) + columns.magnitudes.T @ np.abs(self._y), columns)

    def _price(self, slopes: Floats, scale: Floats, owner: _Rows | _Columns) -> None:
        """A slope within the tolerance may count as flat, or round-off times a huge bound would swamp the sum."""
        terms, endless = _least(slopes, owner)
        relative = np.abs(slopes) / scale
        self.worst.see(relative * endless, owner)
        self._add_terms(terms)
        flat_terms = slopes * np.clip(0.0, owner.lower, owner.upper)
        self._forgiven += float((flat_terms - terms)[relative <= self.tolerance].sum())

    def finish(self, comm: Communicator, units: Floats) -> list[Check]:
        if comm.is_root:
            self._price(self._y, 1 + np.abs(self._y), self.rows)
        self._merge(comm)
        strict = self.sense * self.total + self.header.offset
        # A point that is feasible only within the tolerance is bounded by rows that are widened as much.
        widening = self.tolerance * float(np.abs(self._y) @ _row_sizes(self._y, self.rows, units, self.activity_size))
        lowest = strict - self.sense * (widening + _ROUND_OFF * self.total_size)
        least, most = sorted([lowest, strict + self.sense * (comm.sum(self._forgiven) + _ROUND_OFF * self.total_size)])
        stated = self.claim.get("bound")
        self.bound = strict if stated is None else min(max(stated, least), most)
        return [
            *self._unknown("duals", set(self.rows.names)),
            self.worst.check("dual feasible", self.tolerance),
            self._agrees("bound", least, most),
        ]


class _FarkasRay(_Proof):
    """With row weights r, the least r's over the row bounds exceeds the most r'Ax over the column bounds."""

    def __init__(self, header: Header, claim: dict[str, Any], tolerance: float) -> None:
        super().__init__(header, claim, tolerance)
        self._weights = self.rows.vector(_normalised(claim["farkas_ray"]))

    def add(self, columns: _Columns) -> None:
        self._add_least_activity(columns)
        floor = _unit(columns.magnitudes.sum(axis=0))
        slopes, size = -(columns.matrix.T @ self._weights), columns.magnitudes.T @ np.abs(self._weights)
        slopes[np.abs(slopes) < _ROUND_OFF * size] = 0  # or a huge bound would blow round-off up into the margin
        self._price(slopes, floor + size, columns)

    def _price(self, slopes: Floats, scale: Floats | float, owner: _Rows | _Columns) -> None:
        terms, endless = _least(slopes, owner)
        self.worst.see(np.abs(slopes) / scale * endless, owner)
        self._add_terms(terms)

    def finish(self, comm: Communicator, units: Floats) -> list[Check]:
        if comm.is_root:
            self._price(self._weights, 1.0, self.rows)
        self._merge(comm)
        sizes = _row_sizes(self._weights, self.rows, units, self.activity_size)
        allowed = self.tolerance / _LENIENCE * float(np.abs(self._weights) @ sizes)
        checks = self._ray_checks("Farkas ray", "ray's margin", allowed)
        return self._unknown("farkas_ray", set(self.rows.names)) + checks


class _PrimalRay(_Proof):
    """Along the ray no row or bound is ever met, and the objective improves."""

    def __init__(self, header: Header, claim: dict[str, Any], tolerance: float) -> None:
        super().__init__(header, claim, tolerance)
        self._direction = _ByColumn(_normalised(claim.get("primal_ray") or {}))
        self._row_sums = np.zeros(header.row_count)

    def add(self, columns: _Columns) -> None:
        direction = columns.vector(self._direction, self.found)
        self.worst.see(_blocked(direction, columns), columns)
        self._add_activity(columns, direction)
        self._row_sums += columns.magnitudes.sum(axis=1)
        self._add_terms(-self.sense * columns.cost * direction)

    def finish(self, comm: Communicator, units: Floats) -> list[Check]:
        self._merge(comm)
        scale = _unit(comm.sum(self._row_sums)) + self.activity_size
        self.worst.see(_blocked(self.activity, self.rows) / scale, self.rows)
        return self._unknown("primal_ray", self.found) + self._ray_checks("primal ray", "ray's gain")


def _least(slopes: Floats, owner: _Rows | _Columns) -> tuple[Floats, Floats]:
    """The least of slope * value over each range, and 1 where there is none; there, its value nearest to 0."""
    ends = np.where(slopes > 0, owner.lower, owner.upper)
    endless = np.isinf(ends)
    return slopes * np.where(endless, np.clip(0.0, owner.lower, owner.upper), ends), endless.astype(np.float64)


def _row_sizes(weights: Floats, rows: _Rows, units: Floats, least_terms: Floats) -> Floats:
    """The least that "1 + the size of its terms" can be for a row at the bound that its weight points to."""
    ends = np.abs(np.where(weights > 0, rows.lower, rows.upper))
    return units + np.maximum(np.where(np.isinf(ends), 0.0, ends), least_terms)


def _crossing(owner: _Rows | _Columns, units: Floats | float) -> Floats:
    """How far each lower bound passes its upper bound, relative to their size."""
    lower, upper = owner.lower, owner.upper
    finite = np.isfinite(lower) & np.isfinite(upper)
    crossing = np.where((lower == np.inf) | (upper == -np.inf), np.inf, 0.0)
    size = units + np.minimum(np.abs(lower), np.abs(upper))
    crossing[finite] = (lower[finite] - upper[finite]) / size[finite]
    return crossing


def _blocked(direction: Floats, owner: _Rows | _Columns) -> Floats:
    """How fast each value moves towards a finite bound."""
    return np.abs(direction) * np.isfinite(np.where(direction > 0, owner.upper, owner.lower))


def _unit(sums: Floats) -> Floats:
    """The 1 in "1 + the size of the terms", lowered where all coefficients are small: a ray has no scale."""
    return np.clip(sums, np.finfo(np.float64).tiny, 1.0)


def _normalised(ray: dict[str, float]) -> dict[str, float]:
    largest = max(map(abs, ray.values()), default=0.0) or 1.0
    return {name: value / largest for name, value in ray.items()}


def _check_shape(header: Header, claim: dict[str, Any]) -> Check:
    actual = header.row_count, header.column_count
    stated = claim.get("rows", actual[0]), claim.get("columns", actual[1])
    unread = stated == (0, 0) and claim["status"] in ("time_limit", "interrupted")
    detail = f"{actual[0]:,} x {actual[1]:,}"
    if stated == actual or unread:
        return Check("shape", True, detail)
    return Check("shape", False, f"the model is {detail}, and the result is for {stated[0]} x {stated[1]}")


def _check_gap(claim: dict[str, Any], point: _Point, dual: _Dual, tolerance: float, allowed: float) -> Check:
    round_off = _ROUND_OFF * (abs(point.header.offset) + 2 * min(point.total_size, dual.total_size))
    gap = max(0.0, abs(point.objective - dual.bound) - round_off) / max(1.0, abs(point.objective))
    if claim["status"] == "optimal" and not (gap <= allowed + tolerance and np.isfinite(round_off)):
        return Check("gap", False, f"{gap:.1e} is not optimal; if the solve was given a --gap, give it here too")
    stated = claim.get("gap")
    holds = stated is None or abs(stated - gap) <= 2 * tolerance * max(1.0, gap)
    return Check("gap", holds, f"stated {number(stated, '.1e')}, recomputed {gap:.1e}")
