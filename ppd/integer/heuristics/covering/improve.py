"""Covering some rows anew by row weighting, over the columns that a Lagrangian dual of those rows favours."""

from dataclasses import replace

import numpy as np

from ppd.core.arrays import Flags, Floats, contains
from ppd.core.columns import Columns
from ppd.integer.heuristics.context import HeuristicContext
from ppd.integer.heuristics.covering.lagrangian import covering_dual
from ppd.integer.heuristics.covering.row_weighting import RowWeighting
from ppd.integer.model.solution import Solution
from ppd.shards.signatures import Signatures, repeats

_CANDIDATES_PER_ROW, _DUAL_STEPS = 40, 300
_FAVOURED_PER_ROW, _LEAST_FAVOURED, _OWN_FAVOURITES = 1.0, 1500, 3
"""Drawn up to 2.5 times as high. Railway models of 5,000 rows did best with 1 or 2 a row, and of 500 with 5."""
_FIRST_WEIGHT = 100.0
"""Of a row with the mean dual. Each step that leaves it uncovered adds 1."""
_SECONDS_PER_ROW, _SLICE_SECONDS = 1.2e-4, 0.05


def better_cover(context: HeuristicContext, solution: Solution, freed: Flags, effort: float) -> Solution:
    """Or one as good. Other rows than covering ones may be there, and a cover that breaks one ends the attempt."""
    state, form, rng = context.state, context.form, context.rng
    freed = freed & (solution.columns.cost > 0) & solution.columns.all_integer
    node, old = context.node(solution.take(~freed)), solution.take(freed)
    is_kept = node.is_active & form.is_covering & (form.rows.lower <= 1)
    if not (count := int(is_kept.sum())):
        return solution
    found = context.pool.cheapest(node.query(state.dual, _CANDIDATES_PER_ROW * count))
    originals = Columns.join([old.columns, found.take(~contains(old.columns.ids, found.ids) & found.all_integer)])
    columns = replace(originals, values=None, upper=None).on_rows(is_kept)
    is_old = np.arange(len(originals)) < len(old.x)
    is_useful = (columns.lengths > 0) & (is_old | ~repeats(Signatures(count).of(columns), columns.cost))
    originals, columns, is_old = originals.take(is_useful), columns.take(is_useful), is_old[is_useful]
    if not np.bincount(columns.rows, minlength=count).all():
        return solution
    dual = state.dual[is_kept]
    if count < 0.9 * len(is_kept):
        dual, bound = covering_dual(columns, dual, old.objective, _DUAL_STEPS)
        if bound > state.below(old.objective):
            return solution
    favoured = max(_FAVOURED_PER_ROW * count, min(_LEAST_FAVOURED, 3 * count)) * 2.5 ** rng.random()
    is_chosen = is_old | _favoured(columns, dual, int(favoured))
    originals, columns = originals.take(is_chosen), columns.take(is_chosen)
    weights = 1 + _FIRST_WEIGHT * np.maximum(dual, 0) / (np.abs(dual).mean() + 1e-300)
    positive = replace(columns, cost=np.maximum(columns.cost, 1e-12 * old.objective))
    search = RowWeighting(positive, weights, is_old[is_chosen] & (rng.random() < 0.5), context.seed())
    cutoff, seconds = old.objective * (1 + 1e-9), effort * _SECONDS_PER_ROW * count
    until, best = seconds, None
    while search.seconds < until:
        state.check()
        if (places := search.next_cover(cutoff, min(seconds, _SLICE_SECONDS))) is not None:
            best, cutoff = places, state.below(float(columns.cost[places].sum()))
            until = min(max(until, search.seconds + seconds / 2), 3 * seconds)
    cover = (
        solution
        if best is None
        else context.side_rows.completed(node.fixed.plus(originals.take(best), np.ones(len(best))))
    )
    return cover if context.meets_rows(cover) else solution


def _favoured(columns: Columns, dual: Floats, count: int) -> Flags:
    """The `count` of least reduced cost, and each row's best few."""
    order = np.argsort(columns.reduced_costs(dual), kind="stable")
    by_row, is_favoured = columns.take(order).transposed(len(dual)), np.zeros(len(columns), np.bool_)
    is_first = np.arange(len(by_row.rows)) - np.repeat(by_row.starts[:-1], by_row.lengths) < _OWN_FAVOURITES
    is_favoured[order[:count]] = is_favoured[order[by_row.rows[is_first]]] = True
    return is_favoured
