"""Pricing across ranks: the value and feasibility of a dual, and the columns it favours."""

import numpy as np

from ppd.core.arrays import Floats, Integers, contains, positions
from ppd.core.columns import Columns
from ppd.core.record import record
from ppd.core.rows import Rows
from ppd.shards.kernels import LANES
from ppd.shards.standard_form import StandardForm

_ROUNDING = 1e-11
"""What a reduced cost may be off by, relative to the size of its terms: a basis solve's error with room to spare."""
_WIDE = 1e3
"""A bound above this would blow the rounding in a reduced cost up into a false gap, so that counts as 0."""
_SAMPLE_RANK = 256
"""Theorem 1's r. The count's relative spread is about 1 / sqrt(r), where the paper's r = 1 leaves it at 100%."""


@record
class FeasibleDual:
    """A dual that no column forbids."""

    y: Floats
    column_value: float
    """The boxed columns' part of the dual objective."""

    def bound(self, rows: Rows) -> float:
        return rows.value(self.y) + self.column_value


def column_value(columns: Columns, dual: Floats, tolerance: float, cost_weight: float = 1.0) -> tuple[float, float]:
    """These columns' part of the dual objective (-inf if one forbids the dual), and their relative residual."""
    reduced = cost_weight * columns.cost - columns.transpose_times(dual)
    rest = np.where(reduced < 0, columns.all_upper, columns.all_lower)
    size = cost_weight * np.abs(columns.cost) + columns.magnitudes.transpose_times(np.abs(dual))
    forgiven = _ROUNDING * size + np.where(np.isinf(rest), tolerance, _ROUNDING / 10)
    noise = (np.abs(rest) > _WIDE) & (np.abs(reduced) <= forgiven)
    residual = (np.abs(reduced) / (1 + size))[np.isinf(rest)].max(initial=0.0)
    return float(reduced[~noise] @ rest[~noise]), float(residual)


class ShardPricing:
    """Every method is collective unless it says otherwise."""

    def __init__(self, form: StandardForm, tolerance: float) -> None:
        self.form, self.shard, self.comm, self.tolerance = form, form.shard, form.comm, tolerance

    def evaluate(self, dual: Floats, cost_weight: float = 1.0, tolerance: float | None = None) -> tuple[float, float]:
        """`column_value` over every column."""
        tolerance = self.tolerance if tolerance is None else tolerance
        slots, _ = self.shard.below(dual, 0.0, cost_weight)
        value, residual = column_value(self.form.pinned, dual, tolerance, cost_weight)
        value = value if self.comm.is_root else 0.0
        for page, places, _ in self.shard.by_page(slots):
            if value > -np.inf:
                part = column_value(page.unpack(places), dual, tolerance, cost_weight)
                value, residual = value + part[0], max(residual, part[1])
        values, residuals = zip(*self.comm.allgather((value, residual)), strict=True)
        return sum(values), max(residuals)

    def feasible(self, dual: Floats) -> FeasibleDual | None:
        """The dual, with its row signs put right, if no column forbids it."""
        if not np.isfinite(dual).all():
            return None
        dual = self.form.rows.signed(dual)
        value, _ = self.evaluate(dual)
        return FeasibleDual(dual, value) if value > -np.inf else None

    def cheapest_here(
        self, dual: Floats, threshold: float, count: int, skip: Integers, cost_weight: float = 1.0
    ) -> Columns:
        """Not collective: this rank's `count` columns of least reduced cost below the threshold."""
        skipped = np.zeros(self.shard.slot_count, np.bool_)
        skipped[self.form.slots(skip)] = True
        return self.form.fetch(self.shard.smallest(dual, threshold, count, skipped, cost_weight)[0])

    def cheapest(self, dual: Floats, threshold: float, count: int, skip: Integers, cost_weight: float = 1.0) -> Columns:
        """About `count` such columns from all ranks. Shards are random, so equal shares of the best are near enough."""
        mine = self.cheapest_here(dual, threshold, self.share(count), skip, cost_weight)
        return Columns.join(self.comm.allgather(mine))

    def share(self, count: int) -> int:
        """Not collective: one rank's part of a count."""
        return -(-count // self.comm.size)

    def collect(self, addresses: Integers) -> Columns:
        """The columns at these distinct addresses, in the same order, on every rank."""
        pinned = self.form.pinned
        mine = self.form.fetch(self.form.slots(addresses[~contains(pinned.ids, addresses)]))
        columns = Columns.join([*self.comm.allgather(mine), pinned])
        return columns.take(positions(addresses, columns.ids))

    def thresholds(self, dual: Floats, counts: list[int], rng: "np.random.Generator") -> list[float]:
        """For each count, a value with about that many reduced costs at or below it, over all ranks.

        By Theorem 1, the r-th smallest of a sample of one column in s has about r s columns at or below it.
        """
        stride = max(1, min(counts) // _SAMPLE_RANK)
        places = [max(1, round(count / stride)) for count in counts]
        sample = self.shard.below(dual, np.inf, stride=stride, phase=int(rng.integers(stride)))[1]
        needed = min(max(places), 2 * self.share(max(places)) + 16 * LANES)
        if len(sample) > needed:
            sample = np.partition(sample, needed)[:needed]
        pooled = np.sort(np.concatenate(self.comm.allgather(sample)))
        return [float(pooled[place - 1]) if place <= len(pooled) else np.inf for place in places]
