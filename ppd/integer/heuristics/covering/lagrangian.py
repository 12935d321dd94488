"""A rough dual for a covering model, by deflected subgradient steps. It costs a fraction of a barrier's factor."""

import numpy as np

from ppd.core.arrays import Array, Floats, Integers
from ppd.core.columns import Columns
from ppd.core.compiled import kernel

_DEFLECTION = 0.08


def covering_dual(columns: Columns, guess: Floats, target: float, steps: int) -> tuple[Floats, float]:
    """And its bound. Every row is to be covered once, by columns that are at most 1; `target` is a cover's cost."""
    dual = np.maximum(guess, 0)
    return dual, _ascend(*columns.matrix[:2], columns.cost, dual, np.zeros((3, len(dual))), target, steps)


@kernel
def _ascend(
    starts: Integers, rows: Array, cost: Floats, best: Floats, work: Floats, target: float, steps: int
) -> float:
    """Barahona and Anbil's volume algorithm: each step leaves the best dual along an average of the subgradients."""
    trial, slope, direction = work[0], work[1], work[2]
    bound, size, length, misses = -np.inf, 0.05, 0.0, 0
    for count in range(steps):
        value = 0.0
        for i in range(len(best)):
            trial[i], slope[i] = max(best[i] + length * direction[i], 0.0), 1.0
            value += trial[i]
        for j in range(len(cost)):
            reduced = cost[j]
            for k in range(np.uint64(starts[j]), np.uint64(starts[j + 1])):
                reduced -= trial[rows[k]]
            if reduced < 0.0:
                value += reduced
                for k in range(np.uint64(starts[j]), np.uint64(starts[j + 1])):
                    slope[rows[k]] -= 1.0
        share, norm, is_better = max(_DEFLECTION, 1 / (count + 1)), 1e-12, value > bound
        for i in range(len(best)):
            best[i] = trial[i] if is_better else best[i]
            direction[i] += share * (slope[i] - direction[i])
            norm += direction[i] ** 2 if best[i] > 0.0 or direction[i] > 0.0 else 0.0
        bound, misses = max(bound, value), 0 if is_better else misses + 1
        size *= 1.1 if is_better else 0.6 if misses % 8 == 0 else 1.0
        length = min(size, 2.0) * max(target - bound, 1e-3 * target) / norm
    return bound
