"""Freeing related columns of a plan, and choosing again for their rows."""

from dataclasses import replace

import numpy as np

from ppd.core.arrays import Array, Flags, Floats, Integers
from ppd.core.columns import Columns
from ppd.core.compiled import kernel
from ppd.integer.plan import Plan
from ppd.integer.pool import Core
from ppd.integer.remainder import Remainder
from ppd.integer.subproblems import attempt
from ppd.integer.workshop import Workshop

_FIRST_ROWS, _LEAST_ROWS = 50, 12
_SECONDS = 0.03


def related(plan: Plan, core: Core, dual: Floats, rows: float, rng: "np.random.Generator") -> Flags:
    """Columns of the plan with about this many rows. It begins at a dear one, and spreads by the core's cheap ones."""
    reduced = np.maximum(plan.columns.reduced_costs(dual), 0)
    chances = reduced + 0.3 * reduced.mean() + 1e-300
    seeds = np.argsort(rng.exponential(size=len(chances)) / chances)
    owners, freed = replace(plan.columns, values=None).transposed(len(dual)), np.zeros(len(chances), np.bool_)
    matrices = *plan.columns.matrix[:2], *owners.matrix[:2], *core.columns.matrix[:2], *core.by_row.matrix[:2]
    scratch = np.zeros(len(dual), np.bool_), np.empty(len(dual), np.int64)
    _spread(*matrices, seeds, rng.random((int(4 * rows) + 20, 2)), int(rows), *scratch, freed)
    return freed | ~plan.columns.all_integer | (plan.columns.all_lower < 0)


def dearest(plan: Plan, dual: Floats, share: float, rng: "np.random.Generator") -> Flags:
    """This share of the plan's columns: roughly those that add most to its gap, by reduced cost or overlap."""
    pattern = replace(plan.columns, values=None)
    covers = np.maximum(pattern.times(plan.x, len(dual)), 1)
    waste = np.maximum(plan.columns.reduced_costs(dual), 0) + pattern.transpose_times(
        np.maximum(dual, 0) * (1 - 1 / covers)
    )
    waste += (0.5 * waste.mean() + 1e-300) * rng.random(len(waste))
    return np.asarray(waste >= np.quantile(waste, 1 - share))


class Neighbourhoods:
    """Their size adapts, so that about half of the searches are finished."""

    def __init__(self, shop: Workshop, columns_per_row: int) -> None:
        self._shop, self._columns_per_row, self.rows = shop, columns_per_row, float(_FIRST_ROWS)

    def polished(self, plan: Plan, effort: float, patience: int) -> Plan:
        """It ends after `patience` steps in a row that gain nothing."""
        idle = 0
        while idle < patience:
            self._shop.board.check()
            before, plan = plan.objective, self.step(plan, effort)
            idle = 0 if plan.objective < before else idle + 1
        return plan

    def step(self, plan: Plan, effort: float) -> Plan:
        shop, board, core, rng = self._shop, self._shop.board, self._shop.core, self._shop.rng
        freed = related(plan, core, board.dual, self.rows, rng)
        remainder, old = Remainder(board.form, plan.take(~freed)), plan.take(freed)
        found = core.cheapest(remainder.query(board.dual, max(1000, int(self._columns_per_row * self.rows))))
        spare = shop.spare.take(remainder.fits(shop.spare) & (not plan.is_real))
        candidates = Columns.join([board.form.pinned, old.columns, spare, found])
        candidates = candidates.take(np.unique(candidates.ids, return_index=True)[1])
        subproblem, cutoff = remainder.subproblem(candidates), board.below(old.objective)
        x, is_finished = attempt(
            subproblem, remainder.own_dual(board.dual), cutoff, board, effort * _SECONDS, shop.seed()
        )
        self.rows = min(max(self.rows * (1.03 if is_finished else 0.96), _LEAST_ROWS), len(board.dual))
        better = plan if x is None else remainder.fixed.plus(subproblem.originals, x)
        return better if shop.meets_rows(better) else plan


@kernel
def _spread(
    starts: Integers,
    rows: Array,
    owner_starts: Integers,
    owners: Array,
    core_starts: Integers,
    core_rows: Array,
    bridge_starts: Integers,
    bridges: Array,
    seeds: Integers,
    draws: Floats,
    wanted: int,
    is_open: Flags,
    open_rows: Integers,
    freed: Flags,
) -> None:
    """Each draw picks an open row and one of its cheap columns, and frees the owners of that column's rows."""
    count = next_seed = idle = 0
    for draw in range(len(draws)):
        first = end = 0
        if count and idle < 10:
            row = open_rows[int(draws[draw, 0] * count)]
            choices = bridge_starts[row + 1] - bridge_starts[row]
            if choices:
                bridge = bridges[bridge_starts[row] + int(min(choices, 60) * draws[draw, 1] ** 2)]
                first, end = core_starts[bridge], core_starts[bridge + 1]
        elif next_seed == len(seeds):
            return
        idle += 1
        for k in range(first, max(end, first + 1)):
            j = -1
            if end > first:
                sharing = owner_starts[core_rows[k] + 1] - owner_starts[core_rows[k]]
                j = int(np.int64(owners[owner_starts[core_rows[k]] + draw % sharing])) if 0 < sharing <= 3 else -1
            elif not count or idle > 10:
                j, next_seed, idle = seeds[next_seed], next_seed + 1, 0
            if j >= 0 and not freed[j]:
                freed[j], idle = True, 0
                for at in range(starts[j], starts[j + 1]):
                    if not is_open[rows[at]]:
                        is_open[rows[at]], open_rows[count] = True, rows[at]
                        count += 1
        if count >= wanted:
            return
