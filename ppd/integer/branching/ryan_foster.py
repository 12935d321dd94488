"""Ryan-Foster decisions for dives: pairs of partitioning rows, or follow-ons, that one column must cover together."""

from dataclasses import replace

import numpy as np

from ppd.core.arrays import Array, Flags, Floats, Integers
from ppd.core.compiled import kernel
from ppd.integer.model.recombination import root_of
from ppd.integer.model.solution import Solution

NEARLY_ONE = 0.95


def decide_together(
    support: Solution,
    is_open: Flags,
    representatives: Integers,
    pace: float,
    noise: float,
    rng: "np.random.Generator",
) -> int:
    """Merge, in `representatives`, the pairs that the LP point nearly always covers together, and the likeliest others.

    `pace` is the share of the fractional pairs to merge. Returns how many of those it merged.
    """
    columns, rows = replace(support.columns, values=None).on_rows(is_open), np.flatnonzero(is_open)
    by_row, partners, shares = columns.transposed(len(rows)), np.empty(len(rows), np.int64), np.zeros(len(rows))
    groups = np.arange(len(rows))
    _follow_ons(*columns.matrix[:2], *by_row.matrix[:2], support.x, np.zeros(len(rows)), groups, partners, shares)
    fractional = np.flatnonzero(shares > 0)
    fractional = fractional[np.argsort(-shares[fractional] * (1 + noise * rng.random(len(fractional))), kind="stable")]
    pairs = _join(fractional, partners, max(1, int(pace * len(fractional))), np.zeros(len(rows), np.bool_), groups)
    new = np.arange(len(representatives))
    new[rows] = rows[groups]
    representatives[:] = new[representatives]
    return pairs


@kernel
def _follow_ons(
    starts: Integers,
    rows: Array,
    row_starts: Integers,
    row_columns: Array,
    x: Floats,
    together: Floats,
    groups: Integers,
    partners: Integers,
    shares: Floats,
) -> None:
    """Group the rows that are nearly always covered together. Of the others, give each row its likeliest partner."""
    for i in range(len(groups)):
        for choosing in (False, True):
            for at in range(row_starts[i], row_starts[i + 1]):
                j = row_columns[at]
                for k in range(starts[j], starts[j + 1]):
                    other = int(np.int64(rows[k]))
                    share = together[other]
                    together[other] = 0.0 if choosing else share + x[j]
                    if choosing and other != i and share >= NEARLY_ONE:
                        groups[root_of(groups, other)] = root_of(groups, i)
                    elif choosing and other != i and share > shares[i]:
                        partners[i], shares[i] = other, share


@kernel
def _join(order: Integers, partners: Integers, most: int, is_taken: Flags, groups: Integers) -> int:
    """No group is merged twice in one step. Leaves each row its root."""
    pairs = 0
    for i in order:
        first, second = root_of(groups, i), root_of(groups, partners[i])
        if pairs < most and first != second and not (is_taken[first] or is_taken[second]):
            groups[second], is_taken[first] = first, True
            pairs += 1
    for i in range(len(groups)):
        groups[i] = root_of(groups, i)
    return pairs
