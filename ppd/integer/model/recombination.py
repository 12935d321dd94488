"""The better parts of two solutions. It lets ranks improve different parts of one solution at the same time."""

import numpy as np

from ppd.core.arrays import Array, Flags, Integers
from ppd.core.columns import Columns
from ppd.core.compiled import kernel, step
from ppd.integer.model.form import IntegerForm
from ppd.integer.model.solution import Solution


def recombined(first: Solution, second: Solution, form: IntegerForm) -> Solution:
    """Their difference falls into parts that share no rows but side rows. Each part goes to the cheaper solution.

    A part stays with the better solution if the side rows have no room for it, after the parts that gain more.
    """
    better, worse = (first, second) if first.objective <= second.objective else (second, first)
    change = Solution.of(Columns.join([worse.columns, better.columns]), np.concatenate([worse.x, -better.x]))
    change, count = change.take(change.x != 0), len(form.rows)
    parts, is_binding = np.empty(len(change.x), np.int64), ~form.is_side
    _label_parts(*change.columns.matrix[:2], is_binding, np.arange(count), parts)
    changes, is_gain = np.bincount(parts, change.columns.cost * change.x), np.zeros(len(parts), np.bool_)
    activity = better.columns.times(better.x, count)
    allowed = form.rows.violation(activity) + 1e-9
    for part in np.argsort(changes)[: np.count_nonzero(changes < -1e-9 * abs(better.objective))]:
        after = activity + change.columns.times(change.x * (parts == part), count)
        if (form.rows.violation(after) <= allowed)[form.is_side].all():
            activity, is_gain = after, is_gain | (parts == part)
    if not is_gain.any():
        return better
    child = better.plus(change.columns.take(is_gain), change.x[is_gain])
    return child.take(child.x != 0)


@step
def root_of(groups: Integers, i: int) -> int:
    while groups[i] != i:
        groups[i] = groups[groups[i]]
        i = groups[i]
    return i


@kernel
def _label_parts(starts: Integers, rows: Array, is_binding: Flags, groups: Integers, parts: Integers) -> None:
    for j in range(len(parts)):
        parts[j] = len(groups)
        for k in range(starts[j], starts[j + 1]):
            if is_binding[rows[k]]:
                root = root_of(groups, int(np.int64(rows[k])))
                parts[j] = groups[root] = root if parts[j] == len(groups) else parts[j]
    for j in range(len(parts)):
        parts[j] = parts[j] if parts[j] == len(groups) else root_of(groups, parts[j])
