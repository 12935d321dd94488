"""Rounding: a first solution at almost no cost, so that a search which is stopped early still has one."""

from collections.abc import Iterator

import numpy as np

from ppd.core.arrays import Array, Floats, Integers
from ppd.core.columns import Columns
from ppd.core.compiled import kernel
from ppd.integer.model.form import IntegerForm
from ppd.integer.model.solution import Solution
from ppd.integer.state import SearchState

_NOISE = 1e-9


def round_relaxation(state: SearchState, relaxed: Solution) -> None:
    """Collective. Rank 0 tries each rounding in turn, with singleton columns such as penalties for what it leaves."""
    form = state.form
    first = _first_columns(form) if state.generator is not None else None
    if form.comm.is_root:
        any(state.offer(_completed(part, state.singletons, form)) for part in _roundings(relaxed, first, form))


def _roundings(relaxed: Solution, first: Columns | None, form: IntegerForm) -> Iterator[Solution]:
    columns, x, marks = relaxed.columns, relaxed.x, relaxed.columns.all_integer
    nearest = np.where(marks, np.rint(x), x)
    is_exact = ~marks | (np.abs(x - nearest) <= _NOISE * np.abs(nearest))  # 1e-9 of a big-M switch is not noise
    if (np.abs(x - nearest) < 1e-6).all():
        yield Solution.of(columns, nearest)
    if len(x):
        yield _greedy(columns, np.where(is_exact, nearest, np.ceil(x)), np.argsort(-x, kind="stable"), form)
        yield Solution.of(columns, np.where(is_exact, nearest, np.trunc(x)))
    if first is not None:  # a pricer's first columns are often a solution
        yield _greedy(first, np.ones(len(first)), np.arange(len(first)), form)
    yield Solution.empty(len(form.rows))


def _greedy(columns: Columns, x: Floats, order: Integers, form: IntegerForm) -> Solution:
    room = np.where(form.is_nonnegative, form.rows.upper + _NOISE, np.inf)
    _fit(columns.starts, columns.rows, columns.all_values, order, room, x)
    return Solution.of(columns, x)


def _completed(part: Solution, singletons: Columns, form: IntegerForm) -> Solution:
    missing = form.rows.shortfall(part.columns.times(part.x, len(form.rows)))
    x = np.maximum(missing[singletons.rows] / singletons.all_values, 0.0)
    return part.plus(singletons, np.where(singletons.all_integer, np.ceil(x - _NOISE), x * (x > _NOISE)))


def singleton_columns(form: IntegerForm) -> Columns:
    """Collective: for each row, the cheapest column that only raises it, and the cheapest that only lowers it."""
    parts = [Columns.empty(len(form.rows))]
    for page, first in zip(form.shard.pages, form.shard.first_slots, strict=False):
        for group in np.flatnonzero(page.groups[:-1, 0] == 1):
            slots = np.arange(*page.groups[group : group + 2, 1])
            parts.append(_cheapest(form.fetch(first + slots[page.cost[slots] < np.inf])))
    return _cheapest(Columns.join(form.comm.allgather(_cheapest(Columns.join(parts)))))


def _cheapest(singletons: Columns) -> Columns:
    if len(singletons := singletons.take(singletons.all_values != 0)) < 2:
        return singletons
    keys = 2 * singletons.rows.astype(np.int64) + (singletons.all_values < 0)
    order = np.lexsort((singletons.cost, np.abs(singletons.all_values), keys))  # the finest first: it fits an equation
    return singletons.take(order[np.append(True, np.diff(keys[order]) != 0)])


def _first_columns(form: IntegerForm) -> Columns:
    slots, ids = form.stated.find(np.arange(len(form.rows)))
    is_free = form.shard.attribute("cost", slots) < np.inf
    parts, all_ids = zip(*form.comm.allgather((form.fetch(slots[is_free]), ids[is_free])), strict=True)
    return Columns.join(parts).take(np.argsort(np.concatenate(all_ids)))


@kernel
def _fit(starts: Integers, rows: Array, values: Floats, order: Integers, room: Floats, x: Floats) -> None:
    """In this order, cut each value down to the integer that the rows have room for."""
    for j in order:
        for k in range(starts[j], starts[j + 1]):
            if x[j] * values[k] > room[rows[k]]:
                x[j] = max(np.floor(room[rows[k]] / values[k]), 0.0)
        for k in range(starts[j], starts[j + 1]):
            room[rows[k]] -= x[j] * values[k]
