"""The dual step: the best feasible blend of a feasible dual (pi) with the subproblems' duals (rho)."""

from collections.abc import Callable
from functools import partial

import numpy as np

from ppd.core.arrays import Flags, Floats, contains, index_type
from ppd.core.columns import Columns
from ppd.core.options import Options
from ppd.core.record import record
from ppd.core.rows import Rows
from ppd.methods.state import SolveState
from ppd.numerics.restricted_master import RestrictedMaster
from ppd.shards.pricing import FeasibleDual
from ppd.shards.shard import keep_smallest

_BLOCKING_PER_PASS = 400
"""The LP has one row per subproblem, so a few hundred columns a pass settle it in two or three."""
_MOST_PASSES = 30


@record
class Blend:
    dual: FeasibleDual
    alpha: Floats
    blocking: Columns
    """The columns that stopped the step, which the next subproblems need."""


def combine(state: SolveState, rows: Rows, pi: FeasibleDual, rhos: list[Floats]) -> Blend:
    """Solve the alpha-LP by SPRINT. Each pass prices all columns once, with the blend that the last one chose.

    A column outside the LP keeps the side that it has under pi, so those at an upper bound enter only as a sum.
    After a stop, the passes go on for as long as its grace lasts.
    """
    watch, steps = state.watch, np.array([rows.signed(rho) - pi.y for rho in rhos])
    working = Columns.empty(len(rows))
    if watch.overdue:
        return Blend(pi, np.zeros(len(rhos)), working)
    full = _FullColumns(state, pi.y)
    for _ in range(_MOST_PASSES):
        anchor = rows.anchor - full.activity + _activity_at_upper(working, pi.y, state.pricing.tolerance)
        alpha, binding = watch.on_root(partial(best_weights, rows, anchor, working, pi.y, steps, lambda: watch.overdue))
        if watch.overdue:
            return Blend(pi, np.zeros(len(rhos)), working)
        blended = pi.y + alpha @ steps
        blocking = _most_blocking(state, pi.y, blended, working, full)
        if not len(blocking):
            break
        working = Columns.join([working, blocking])
    dual = state.pricing.feasible(blended)
    kept = working.take(np.flatnonzero(binding))
    if dual is None or dual.bound(rows) < pi.bound(rows):
        return Blend(pi, np.zeros(len(rhos)), kept)
    return Blend(dual, alpha, kept)


class _FullColumns:
    """This rank's boxed columns that pi puts at their upper bounds, and the activity of those of all ranks."""

    def __init__(self, state: SolveState, pi: Floats) -> None:
        shard, self.slots, self.reduced = state.form.shard, np.empty(0, np.int64), np.empty(0)
        if any(page.upper is not None for page in shard.pages):
            slots, reduced = shard.below(pi, -state.pricing.tolerance)
            boxed = shard.attribute("upper", slots) < np.inf
            self.slots, self.reduced = slots[boxed], reduced[boxed]
        activity = np.zeros(len(pi))
        for page, places, _ in shard.by_page(self.slots):
            columns = page.unpack(places)
            activity += columns.times(columns.all_upper, len(pi))
        self.activity: Floats = state.comm.sum(activity)


def best_weights(
    rows: Rows, anchor: Floats, columns: Columns, pi: Floats, steps: Floats, cancelled: Callable[[], bool]
) -> tuple[Floats, Flags]:
    """The alpha-LP over these columns, solved in its dual form; also which columns bind.

    `anchor` is that of the rows, less the activity of other columns that stay at their upper bounds.
    A boxed column only lowers the bound, so its variable there is boxed too. A ranged row is its slack's box.
    """
    ranged = np.flatnonzero(np.isfinite(rows.upper - rows.lower) & (rows.lower < rows.upper))
    reduced = np.concatenate([columns.reduced_costs(pi), pi[ranged]])
    falls = np.hstack([np.array([columns.transpose_times(step) for step in steps]), -steps[:, ranged]])
    upper = np.concatenate([columns.all_upper, (rows.upper - rows.lower)[ranged]])
    unboxed = np.isinf(upper)
    reduced[unboxed] = np.maximum(reduced[unboxed], 0)  # what pi is off by, within the tolerance, may stay
    gains = steps @ anchor

    count, weights = len(reduced) + 1, len(steps)
    scale = np.maximum(np.abs(falls).max(axis=0, initial=0), 1e-9)
    unit = max(np.abs(gains).max(), 1e-9)
    dual_form = RestrictedMaster(Rows(gains / unit, np.full(weights, np.inf)), Options(), cancelled)
    dual_form.set_tolerance(1e-10)
    dual_form.add(
        Columns(
            np.arange(count),
            np.append(reduced / scale, 1.0),
            np.arange(count + 1) * weights,
            np.tile(np.arange(weights, dtype=index_type(weights)), count),
            np.append((falls / scale).T, np.ones(weights)),
            upper=np.append(upper * scale / unit, np.inf),
        )
    )
    solution = dual_form.solve(np.inf)
    alpha = np.maximum(solution.y, 0)
    alpha /= max(1.0, alpha.sum())
    # HiGHS is right only to its tolerance; the ratio test makes the blend feasible to the last digits.
    fall = (alpha @ falls)[unboxed]
    over = fall > reduced[unboxed] + 1e-10
    alpha *= ((reduced[unboxed][over] + 1e-10) / fall[over]).min(initial=1.0)
    x = solution.x[: len(columns)]
    return alpha, (x > 0) & ((reduced[: len(columns)] >= 0) | (x < dual_form.columns.all_upper[: len(columns)]))


def _activity_at_upper(columns: Columns, pi: Floats, tolerance: float) -> Floats:
    full = (columns.reduced_costs(pi) < -tolerance) & (columns.all_upper < np.inf)
    return columns.times(np.where(full, columns.all_upper, 0.0), len(pi))


def _most_blocking(state: SolveState, pi: Floats, blended: Floats, known: Columns, full: _FullColumns) -> Columns:
    """Of the columns whose reduced cost changes sign on the way from pi to the blend, those that do so soonest."""
    form, share = state.form, state.pricing.share(_BLOCKING_PER_PASS + len(known) // 2)
    skipped = np.concatenate([known.ids, form.addresses(full.slots)])
    turning = state.pricing.cheapest_here(blended, -state.pricing.tolerance / 2, 50 * share, skipped)
    before = np.maximum(turning.reduced_costs(pi), 0)
    after = np.minimum(turning.reduced_costs(blended), -1e-300)  # another order of summing may round it to 0
    soonest, _ = keep_smallest(np.arange(len(turning)), before / (before - after), share)
    return Columns.join(
        form.comm.allgather(Columns.join([turning.take(soonest), _emptying(state, blended, known, full, share)]))
    )


def _emptying(state: SolveState, blended: Floats, known: Columns, full: _FullColumns, count: int) -> Columns:
    """This rank's full columns that the blend takes off their upper bounds soonest."""
    form = state.form
    after = [page.unpack(places).reduced_costs(blended) for page, places, _ in form.shard.by_page(full.slots)]
    reduced = np.concatenate([np.empty(0), *after])
    turning = (reduced > 0) & ~contains(form.slots(known.ids), full.slots)
    before = full.reduced[turning]
    return form.fetch(keep_smallest(full.slots[turning], before / (before - reduced[turning]), count)[0])
