"""Controlled randomization: each subproblem gets the cheapest columns, and its own draw of the others."""

import numpy as np

from ppd.core.arrays import Floats
from ppd.core.columns import Columns
from ppd.methods.state import SolveState

_COMMON_SHARE = 1 / 2.5
"""The paper's nSubLow / nSub."""
_ZERO_SHARE = 1 / 3
"""Its k: past this share of a subproblem, the columns of zero reduced cost are drawn too."""
_BUCKETS = 100
_MOST_CANDIDATES = 20
"""In subproblem sizes. The candidates grow with the subproblems, but chances this far out are nil."""


def assign(state: SolveState, dual: Floats, size: int, subproblems: int) -> Columns:
    """About `size` columns for this rank, if it is among the first `subproblems`. Collective."""
    comm, zero = state.comm, state.pricing.tolerance
    common = max(1, round(size * _COMMON_SHARE))
    candidates = size * min(subproblems + 1, _MOST_CANDIDATES)
    low, high = state.pricing.thresholds(dual, [common, candidates], state.rng)
    slots, reduced = state.form.shard.below(dual, float(np.nextafter(max(high, zero), np.inf)))
    zeros = comm.sum(int(np.count_nonzero(reduced <= zero)))

    chances = np.ones(len(slots))
    if zeros > max(common, _ZERO_SHARE * size):  # case 3
        divisor = max(1, candidates / zeros, zeros**2 / (common * size))
        # The paper's divisor leaves almost no zeros once they number in the millions; keep a common share of them.
        given = min(zeros, size if high <= zero else max(size / divisor, common))
        chances[reduced <= zero] = given / zeros
        drawn = reduced > zero
    else:  # cases 1 and 2. Columns tied with `low` are drawn, since they may be many
        drawn = reduced >= max(low, np.nextafter(zero, 1)) if zeros < common else reduced > zero
        given = comm.sum(int(np.count_nonzero(~drawn)))
    span = np.array(comm.allgather((reduced[drawn].min(initial=np.inf), reduced[drawn].max(initial=0))))
    counts, sums = comm.sum(buckets(reduced[drawn], span[:, 0].min(), span[:, 1].max()))
    tau = solve_tau(counts[counts > 0], sums[counts > 0] / counts[counts > 0], size - given)
    chances[drawn] = np.exp(-tau * reduced[drawn] ** 2)

    columns = state.form.fetch(slots[chances > 1e-9])
    chances = chances[chances > 1e-9]
    outgoing = [columns.take(state.rng.random(len(chances)) < chances) for _ in range(subproblems)]
    incoming = comm.exchange([*outgoing, *[None] * (comm.size - subproblems)])
    return Columns.join([Columns.empty(len(state.rows)), *(part for part in incoming if part is not None)])


def buckets(reduced: Floats, least: float, greatest: float) -> Floats:
    """The count and the sum of the reduced costs in each of the equal parts of their range."""
    if not len(reduced):
        return np.zeros((2, _BUCKETS))
    index = np.minimum((reduced - least) * (_BUCKETS / max(greatest - least, 1e-300)), _BUCKETS - 1).astype(np.int64)
    return np.array([np.bincount(index, minlength=_BUCKETS), np.bincount(index, reduced, _BUCKETS)])


def solve_tau(counts: Floats, means: Floats, wanted: float) -> float:
    """The tau with sum(counts * exp(-tau * means^2)) = wanted, by Newton's method kept inside a bracket."""
    if counts.sum() <= max(wanted, 0):
        return 0.0
    if wanted <= 0:
        return np.inf
    squares = means**2
    lower, upper = np.log(counts.sum() / wanted) / np.array([squares.max(), squares.min()])
    tau = lower
    for _ in range(100):
        terms = counts * np.exp(-tau * squares)
        excess = terms.sum() - wanted
        if abs(excess) <= 1e-6 * wanted:
            break
        lower, upper = (tau, upper) if excess > 0 else (lower, tau)
        newton = tau + excess / max(terms @ squares, 1e-300)
        tau = newton if lower < newton < upper else np.sqrt(lower * upper)
    return float(tau)
