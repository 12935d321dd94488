"""Diving: fix what the relaxation is surest of, solve what is left, and go on until branch and bound can finish."""

from dataclasses import replace

import numpy as np

from ppd.core.arrays import Array, Flags, Floats, Integers
from ppd.core.columns import Columns
from ppd.core.compiled import kernel
from ppd.core.record import record
from ppd.integer.crossing import root_of
from ppd.integer.plan import Plan
from ppd.integer.pool import without_twins
from ppd.integer.relaxation import relax
from ppd.integer.remainder import Remainder, Subproblem
from ppd.integer.subproblems import best_point
from ppd.integer.workshop import Workshop

_COLUMNS_PER_ROW, _LEAST_COLUMNS = 30, 5000
_TREE_ROWS, _TREE_COLUMNS, _FEWEST_ROWS = 90, 2500, 30
_SURE = 0.95
_IN_USE = 0.01
_GAP = 2e-3
_MOST_BACKTRACKS = 6


@record
class Style:
    """`pace` is the share of the undecided rows that a step decides at least; `noise` blurs the order."""

    pace: float
    noise: float
    by_pairs: bool


@record
class _Node:
    fixed: Plan
    leaders: Integers
    dual: Floats
    support: Plan
    """The relaxation's point over what is not fixed."""
    value: float
    rows: int


class Dive:
    def __init__(self, shop: Workshop, style: Style) -> None:
        self._board, self._form, self._source, self._spare = shop.board, shop.form, shop.cheapest, shop.spare
        self._style, self._rng, self._has_more = style, shop.rng, shop.has_more

    def run(self, fixed: Plan, relaxed: Plan | None = None, cutoff: float = np.inf) -> Plan | None:
        """A plan that contains `fixed`; None if it cannot be under the cutoff. `relaxed` spares the first solve."""
        count, backtracks, pace = len(self._form.rows), _MOST_BACKTRACKS, self._style.pace
        node = _Node(fixed, np.arange(count), self._board.dual, relaxed or Plan.empty(count), np.inf, count)
        fixed, leaders = (fixed, node.leaders) if relaxed is None else self._decide(node, pace)
        while True:
            remainder = Remainder(self._form, fixed, leaders)
            subproblem = self._subproblem(remainder, node)
            if len(subproblem.rows) <= (_TREE_ROWS if len(subproblem.columns) <= _TREE_COLUMNS else _FEWEST_ROWS):
                if (plan := self._finish(remainder, subproblem, node, cutoff)) is not None:
                    return plan
                if cutoff < np.inf or not len(subproblem.columns):
                    return None if cutoff < np.inf else fixed
            child = self._solve(remainder, leaders, subproblem, node.dual)
            if self._unmet(child) > self._unmet(node) + 0.3 and self._has_more:  # its own dual asks for what it lacks
                child = self._solve(remainder, leaders, self._subproblem(remainder, child), child.dual)
            if self._unmet(child) > self._unmet(node) + 0.3 and backtracks and len(node.support.x):
                backtracks, pace = backtracks - 1, 0.8 * pace
                fixed, leaders = self._decide(node, pace / 4, noise=0.3)
                continue
            if child.value > cutoff + _GAP * abs(child.value - fixed.objective):
                return None
            node, (fixed, leaders) = child, self._decide(child, pace)
            if fixed is node.fixed and (leaders == node.leaders).all():
                return None

    def _finish(self, remainder: Remainder, subproblem: Subproblem, last: _Node, cutoff: float) -> Plan | None:
        """By an exact search. If that needs artificials, their rows' duals rise to their cost for a second one."""
        fixed, plan, dual = remainder.fixed, None, last.dual
        for is_last in (not self._has_more, True):
            x = best_point(subproblem, remainder.own_dual(dual), cutoff - fixed.objective, self._board, 0.1)
            plan = plan if x is None else fixed.plus(subproblem.originals, x)
            if x is None or is_last or not (unmet := (x > 0) & (subproblem.originals.ids < 0)).any():
                break
            spare = subproblem.originals.take(unmet)
            dual = dual + spare.times(spare.reduced_costs(dual) / spare.lengths, len(dual))
            subproblem = self._subproblem(remainder, replace(last, dual=dual, support=Plan.of(subproblem.originals, x)))
        return plan

    def _subproblem(self, remainder: Remainder, last: _Node) -> Subproblem:
        count = max(_LEAST_COLUMNS, _COLUMNS_PER_ROW * int(remainder.is_live.sum()))
        known = Columns.join([last.support.columns, remainder.widened(self._spare)])
        columns = Columns.join([self._source(remainder.query(last.dual, count)), known.take(remainder.fits(known))])
        return remainder.subproblem(without_twins(columns, len(self._form.rows)))

    def _solve(self, remainder: Remainder, leaders: Integers, subproblem: Subproblem, last_dual: Floats) -> _Node:
        guess, dual = remainder.own_dual(last_dual)[subproblem.kept], np.zeros(len(last_dual))
        relaxed = relax(subproblem.columns, subproblem.rows, guess, self._board, _GAP)
        dual[subproblem.kept], used = relaxed.y, relaxed.x > _IN_USE
        support = Plan(subproblem.originals.take(relaxed.places[used]), relaxed.x[used])
        value = remainder.fixed.objective + relaxed.objective
        return _Node(remainder.fixed, leaders, dual, support, value, len(subproblem.rows))

    @staticmethod
    def _unmet(node: _Node) -> float:
        return float(node.support.x[node.support.columns.ids < 0].sum())

    def _decide(self, node: _Node, pace: float, noise: float | None = None) -> tuple[Plan, Integers]:
        """Tie the follow-ons that the point is sure of, and the next surest; and fix the columns that it is sure of."""
        form, noise = self._form, self._style.noise if noise is None else noise
        remainder = Remainder(form, node.fixed, node.leaders)
        support = node.support.take((node.support.columns.ids >= 0) & node.support.columns.all_integer)
        leaders, ties = node.leaders.copy(), 0
        if self._style.by_pairs:
            ties = self._tie(support, remainder.is_live & form.is_partitioning, leaders, pace, noise)
        x = np.minimum(support.x, 1.0)
        order = np.argsort(-x * (1 + noise * self._rng.random(len(x)) * (x < _SURE)), kind="stable")
        wanted = np.count_nonzero(x >= _SURE) + (0 if ties else max(1, int(pace * x[x < _SURE].sum())))
        amounts, room = np.zeros(len(x)), form.rows.upper - node.fixed.columns.times(node.fixed.x, len(leaders))
        room[~form.is_rising] = np.inf
        amounts[order[:wanted]] = np.maximum(np.floor(support.x[order[:wanted]] + 1 - _SURE), 1)
        amounts[~Remainder(form, node.fixed, leaders).fits(support.columns)] = 0
        need = np.where(
            form.is_covering, form.rows.lower - node.fixed.columns.times(node.fixed.x, len(leaders)), np.inf
        )
        _keep_apart(*support.columns.matrix, order, room, need, amounts)
        if not amounts.any() and not ties and len(node.support.x):  # only what cannot be fixed is left
            support = node.support.take(np.array([np.argmax(node.support.x * node.support.columns.all_integer)]))
            amounts = np.ceil(support.x - 1 + _SURE).clip(1) * support.columns.all_integer
        return node.fixed.plus(support.columns, amounts) if amounts.any() else node.fixed, leaders

    def _tie(self, support: Plan, is_open: Flags, leaders: Integers, pace: float, noise: float) -> int:
        """Returns how many ties there were that the point was not sure of."""
        columns, rows = replace(support.columns, values=None).on_rows(is_open), np.flatnonzero(is_open)
        by_row, partners, shares = columns.transposed(len(rows)), np.empty(len(rows), np.int64), np.zeros(len(rows))
        groups = np.arange(len(rows))
        _follow_ons(*columns.matrix[:2], *by_row.matrix[:2], support.x, np.zeros(len(rows)), groups, partners, shares)
        unsure = np.flatnonzero(shares > 0)
        unsure = unsure[np.argsort(-shares[unsure] * (1 + noise * self._rng.random(len(unsure))), kind="stable")]
        ties = _join(unsure, partners, max(1, int(pace * len(unsure))), np.zeros(len(rows), np.bool_), groups)
        new = np.arange(len(leaders))
        new[rows] = rows[groups]
        leaders[:] = new[leaders]
        return ties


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
                    if choosing and other != i and share >= _SURE:
                        groups[root_of(groups, other)] = root_of(groups, i)
                    elif choosing and other != i and share > shares[i]:
                        partners[i], shares[i] = other, share


@kernel
def _join(order: Integers, partners: Integers, most: int, is_taken: Flags, groups: Integers) -> int:
    """No group is tied twice in one step. Leaves each row its root."""
    ties = 0
    for i in order:
        first, second = root_of(groups, i), root_of(groups, partners[i])
        if ties < most and first != second and not (is_taken[first] or is_taken[second]):
            groups[second], is_taken[first] = first, True
            ties += 1
    for i in range(len(groups)):
        groups[i] = root_of(groups, i)
    return ties


@kernel
def _keep_apart(
    starts: Integers, rows: Array, values: Floats, order: Integers, room: Floats, need: Floats, amounts: Floats
) -> None:
    """In this order, take back each amount that the rows have no room for, or no need of."""
    for j in order:
        is_needed = False
        for k in range(starts[j], starts[j + 1]):
            is_needed |= need[rows[k]] > 0
            if amounts[j] * (values[k] if len(values) else 1.0) > room[rows[k]] + 1e-9:
                amounts[j] = 0.0
        amounts[j] *= is_needed
        for k in range(starts[j], starts[j + 1]):
            room[rows[k]] -= amounts[j] * (values[k] if len(values) else 1.0)
            need[rows[k]] -= amounts[j]
