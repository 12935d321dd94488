"""The dual step: the best feasible blend of a feasible dual (pi) with the subproblems' duals (rho)."""

from dataclasses import dataclass

import numpy as np

from ppd.core.arrays import Floats, index_type
from ppd.core.columns import Columns
from ppd.core.options import Options
from ppd.core.rows import Rows
from ppd.methods.state import SolveState
from ppd.numerics.simplex import Simplex
from ppd.shards.pricing import FeasibleDual
from ppd.shards.shard import keep_smallest

_BLOCKING_PER_PASS = 400
"""The LP has one row per subproblem, so a few hundred columns a pass settle it in two or three."""
_MOST_PASSES = 30


@dataclass(frozen=True)
class Blend:
    dual: FeasibleDual
    alpha: Floats
    blocking: Columns
    """The columns that stopped the step, which the next subproblems need."""


def combine(state: SolveState, rows: Rows, pi: FeasibleDual, rhos: list[Floats]) -> Blend:
    """Solve the alpha-LP by SPRINT. Each pass prices all columns once, with the blend that the last one chose."""
    steps = np.array([rows.signed(rho) - pi.y for rho in rhos])
    working = Columns.empty(len(rows))
    alpha, binding = np.zeros(len(rhos)), np.zeros(0, np.bool_)
    for _ in range(_MOST_PASSES):
        alpha, binding = state.watch.on_root(lambda: best_weights(rows, working, pi.y, steps))  # noqa: B023
        blended = pi.y + alpha @ steps
        blocking = _most_blocking(state, pi.y, blended, working)
        if not len(blocking):
            break
        working = Columns.join([working, blocking])
    dual = state.pricing.feasible(blended)
    kept = working.take(np.flatnonzero(binding))
    if dual is None or dual.bound(rows) < pi.bound(rows):
        return Blend(pi, np.zeros(len(rhos)), kept)
    return Blend(dual, alpha, kept)


def best_weights(rows: Rows, columns: Columns, pi: Floats, steps: Floats) -> tuple[Floats, np.ndarray]:
    """The alpha-LP over these columns, solved in its dual form; also which columns bind.

    A boxed column only lowers the bound, so its variable there is boxed too. A ranged row is its slack's box.
    """
    ranged = np.flatnonzero(np.isfinite(rows.upper - rows.lower) & (rows.lower < rows.upper))
    reduced = np.concatenate([columns.reduced_costs(pi), pi[ranged]])
    falls = np.hstack([np.array([columns.transpose_times(step) for step in steps]), -steps[:, ranged]])
    upper = np.concatenate([columns.all_upper, (rows.upper - rows.lower)[ranged]])
    unboxed = np.isinf(upper)
    reduced[unboxed] = np.maximum(reduced[unboxed], 0)  # what pi is off by, within the tolerance, may stay
    gains = steps @ rows.anchor

    count, weights = len(reduced) + 1, len(steps)
    scale = np.maximum(np.abs(falls).max(axis=0, initial=0), 1e-9)
    unit = max(np.abs(gains).max(), 1e-9)
    dual_form = Simplex(Rows(gains / unit, np.full(weights, np.inf)), Options(), lambda: False)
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
    return alpha, solution.x[: len(columns)] > 0


def _most_blocking(state: SolveState, pi: Floats, blended: Floats, known: Columns) -> Columns:
    """Of the columns that price out under the blend, those that turn negative soonest on the way from pi."""
    form, share = state.form, state.pricing.share(_BLOCKING_PER_PASS + len(known) // 2)
    negative = state.pricing.cheapest_here(blended, -state.pricing.tolerance / 2, 50 * share, known.ids)
    before = np.maximum(negative.reduced_costs(pi), 0)
    soonest, _ = keep_smallest(np.arange(len(negative)), before / (before - negative.reduced_costs(blended)), share)
    return Columns.join(form.comm.allgather(negative.take(soonest)))
