"""Large neighbourhood search: free related columns of a solution, and solve the sub-MIP over their rows."""

from dataclasses import replace

import numpy as np

from ppd.core.arrays import Array, Flags, Floats, Integers, contains
from ppd.core.columns import Columns
from ppd.core.compiled import kernel
from ppd.integer.heuristics.context import HeuristicContext
from ppd.integer.heuristics.sub_mip import solve_sub_mip
from ppd.integer.model.solution import Solution

_FIRST_ROWS, _FIRST_TREE_ROWS, _LEAST_ROWS = 50.0, 150.0, 12
_SECONDS, _TREE_SECONDS = 0.03, 0.15


def related(solution: Solution, context: HeuristicContext, rows: float) -> Flags:
    """Columns of the solution with about this many rows: an expensive one, and those that cheap columns link to it."""
    pool, rng, side_rows = context.pool, context.rng, context.side_rows
    dual, is_elastic = side_rows.dual, contains(side_rows.elastic.ids, solution.columns.ids)
    reduced = np.maximum(solution.columns.reduced_costs(dual), 0) * ~is_elastic
    chances = reduced + 0.3 * reduced.mean() + 1e-300
    seeds = np.argsort(rng.exponential(size=len(chances)) / chances)
    owners, freed = replace(solution.columns, values=None).transposed(len(dual)), is_elastic
    matrices = *solution.columns.matrix[:2], *owners.matrix[:2], *pool.columns.matrix[:2], *pool.by_row.matrix[:2]
    scratch = context.form.is_side.copy(), np.empty(len(dual), np.int64)
    _spread(*matrices, seeds, rng.random((int(4 * rows) + 20, 2)), int(rows), *scratch, freed)
    return freed | ~solution.columns.all_integer | (solution.columns.all_lower < 0)


def most_wasteful(solution: Solution, dual: Floats, share: float, rng: "np.random.Generator") -> Flags:
    """This share of the solution's columns: roughly those that add most to its gap, by reduced cost or overlap."""
    pattern = replace(solution.columns, values=None)
    covers = np.maximum(pattern.times(solution.x, len(dual)), 1)
    waste = np.maximum(solution.columns.reduced_costs(dual), 0) + pattern.transpose_times(
        np.maximum(dual, 0) * (1 - 1 / covers)
    )
    waste += (0.5 * waste.mean() + 1e-300) * rng.random(len(waste))
    return np.asarray(waste >= np.quantile(waste, 1 - share))


class LargeNeighbourhoodSearch:
    """The neighbourhood's size adapts, so that about half of the sub-MIPs are solved to the end."""

    def __init__(self, context: HeuristicContext, columns_per_row: int, by_tree: bool = False) -> None:
        """Branch and cut takes longer to begin than a depth-first search, but finishes larger sub-MIPs."""
        self._context, self._columns_per_row, self._by_tree = context, columns_per_row, by_tree
        self.rows, self._seconds = (_FIRST_TREE_ROWS, _TREE_SECONDS) if by_tree else (_FIRST_ROWS, _SECONDS)

    def polished(self, solution: Solution, effort: float, patience: int) -> Solution:
        """It ends after `patience` steps in a row that gain nothing."""
        idle = 0
        while idle < patience:
            self._context.state.check()
            before, solution = solution.objective, self.step(solution, effort)
            idle = 0 if solution.objective < before else idle + 1
        return solution

    def step(self, solution: Solution, effort: float) -> Solution:
        context, state, pool = self._context, self._context.state, self._context.pool
        freed = related(solution, context, self.rows)
        node, old = context.node(solution.take(~freed)), solution.take(freed)
        found = pool.cheapest(node.query(state.dual, max(1000, int(self._columns_per_row * self.rows))))
        artificials = context.side_rows.elastic if solution.has_no_artificials else context.artificials
        artificials = artificials.take(node.fits(artificials))
        candidates = Columns.join([state.form.pinned, old.columns, artificials, found])
        candidates = candidates.take(np.unique(candidates.ids, return_index=True)[1])
        restricted, cutoff = node.restricted_to(candidates), state.below(old.objective)
        dual, seconds = node.own_dual(state.dual), effort * self._seconds
        x, is_finished = solve_sub_mip(restricted, dual, cutoff, state, seconds, context.seed(), self._by_tree)
        growth = (1.03 if is_finished else 0.96) ** (3 if self._by_tree else 1)
        self.rows = min(max(self.rows * growth, _LEAST_ROWS), len(state.dual))
        better = solution if x is None else node.fixed.plus(restricted.originals, x)
        return better if context.meets_rows(better) else solution


@kernel
def _spread(
    starts: Integers,
    rows: Array,
    owner_starts: Integers,
    owners: Array,
    pool_starts: Integers,
    pool_rows: Array,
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
                first, end = pool_starts[bridge], pool_starts[bridge + 1]
        elif next_seed == len(seeds):
            return
        idle += 1
        for k in range(first, max(end, first + 1)):
            j = -1
            if end > first:
                sharing = owner_starts[pool_rows[k] + 1] - owner_starts[pool_rows[k]]
                j = int(np.int64(owners[owner_starts[pool_rows[k]] + draw % sharing])) if 0 < sharing <= 3 else -1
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
