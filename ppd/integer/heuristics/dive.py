"""Diving: branch on what the LP is surest of and solve the child, until a sub-MIP can finish."""

from dataclasses import replace

import numpy as np

from ppd.core.arrays import Array, Floats, Integers
from ppd.core.columns import Columns
from ppd.core.compiled import kernel
from ppd.core.record import record
from ppd.integer.branching.node import NodeSubproblem, RestrictedProblem
from ppd.integer.branching.ryan_foster import NEARLY_ONE, decide_together
from ppd.integer.heuristics.context import HeuristicContext
from ppd.integer.heuristics.dive_lp import solve_roughly
from ppd.integer.heuristics.sub_mip import best_solution
from ppd.integer.model.column_pool import without_duplicates
from ppd.integer.model.solution import Solution

_COLUMNS_PER_ROW, _LEAST_COLUMNS = 30, 5000
_TREE_ROWS, _TREE_COLUMNS, _FEWEST_ROWS = 90, 2500, 30
_IN_USE = 0.01
_GAP = 2e-3
_MOST_BACKTRACKS = 6


@record
class DiveStyle:
    """`pace` is the share of the undecided rows that a step decides at least; `noise` blurs the order."""

    pace: float
    noise: float
    by_pairs: bool


@record
class _NodeLp:
    fixed: Solution
    representatives: Integers
    dual: Floats
    support: Solution
    """The relaxation's point over what is not fixed."""
    value: float
    infeasibility: float = 0.0
    """The sum of the artificial columns, but for the elastic ones."""

    def is_less_feasible_than(self, parent: "_NodeLp") -> bool:
        return self.infeasibility > parent.infeasibility + 0.3


class Dive:
    def __init__(self, context: HeuristicContext, style: DiveStyle) -> None:
        self._state, self._form, self._node, self._can_fill = (
            context.state,
            context.form,
            context.node,
            context.can_fill,
        )
        self._price, self._artificials = context.cheapest, context.artificials
        self._unmet, self._is_side = context.unmet, context.form.is_side
        self._style, self._rng, self._has_more = style, context.rng, context.has_more

    def run(self, fixed: Solution, relaxed: Solution | None = None, cutoff: float = np.inf) -> Solution | None:
        """A solution that contains `fixed`; None if it cannot be under the cutoff. `relaxed` spares the first solve."""
        count, backtracks, pace = len(self._form.rows), _MOST_BACKTRACKS, self._style.pace
        parent = _NodeLp(fixed, np.arange(count), self._state.dual, relaxed or Solution.empty(count), np.inf)
        parent = replace(parent, infeasibility=self._unmet(fixed) + self._unmet(parent.support))
        fixed, representatives = (fixed, parent.representatives) if relaxed is None else self._decide(parent, pace)
        while True:
            node = self._node(fixed, representatives)
            restricted = self._restricted(node, parent)
            set_rows = np.count_nonzero(~self._is_side[restricted.kept])
            if set_rows <= (_TREE_ROWS if len(restricted.columns) <= _TREE_COLUMNS else _FEWEST_ROWS):
                if (solution := self._finish(node, restricted, parent, cutoff)) is not None:
                    return solution
                if cutoff < np.inf or not len(restricted.columns):
                    return None if cutoff < np.inf else fixed
            child = self._solve(node, representatives, restricted, parent.dual)
            if child.is_less_feasible_than(parent) and self._has_more:  # its own dual prices in what it lacks
                child = self._solve(node, representatives, self._restricted(node, child), child.dual)
            if child.is_less_feasible_than(parent) and backtracks and len(parent.support.x):
                backtracks, pace = backtracks - 1, 0.8 * pace
                fixed, representatives = self._decide(parent, pace / 4, noise=0.3)
                continue
            if child.value > cutoff + _GAP * abs(child.value - fixed.objective):
                return None
            parent, (fixed, representatives) = child, self._decide(child, pace)
            if fixed is parent.fixed and (representatives == parent.representatives).all():
                return None

    def _finish(
        self, node: NodeSubproblem, restricted: RestrictedProblem, last: _NodeLp, cutoff: float
    ) -> Solution | None:
        """By an exact search. If that needs artificials, their rows' duals rise to their cost for a second one."""
        fixed, solution, dual = node.fixed, None, last.dual
        for is_last in (not self._has_more, True):
            x = best_solution(restricted, node.own_dual(dual), cutoff - fixed.objective, self._state, 0.1)
            solution = solution if x is None else fixed.plus(restricted.originals, x)
            if x is None or is_last or not (unmet := (x > 0) & (restricted.originals.ids < 0)).any():
                break
            used = restricted.originals.take(unmet)
            dual = dual + used.times(used.reduced_costs(dual) / used.lengths, len(dual))
            restricted = self._restricted(node, replace(last, dual=dual, support=Solution.of(restricted.originals, x)))
        return solution

    def _restricted(self, node: NodeSubproblem, last: _NodeLp) -> RestrictedProblem:
        count = max(_LEAST_COLUMNS, _COLUMNS_PER_ROW * int(node.is_active.sum()))
        known = Columns.join([last.support.columns, node.widened(self._artificials)])
        columns = Columns.join([self._price(node.query(last.dual, count)), known.take(node.fits(known))])
        return node.restricted_to(without_duplicates(columns, len(self._form.rows)))

    def _solve(
        self, node: NodeSubproblem, representatives: Integers, restricted: RestrictedProblem, last_dual: Floats
    ) -> _NodeLp:
        guess, dual = node.own_dual(last_dual)[restricted.kept], np.zeros(len(last_dual))
        relaxed = solve_roughly(restricted.columns, restricted.rows, guess, self._state, _GAP)
        dual[restricted.kept], used = relaxed.y, relaxed.x > _IN_USE
        support = Solution(restricted.originals.take(relaxed.places[used]), relaxed.x[used])
        value = node.fixed.objective + relaxed.objective
        return _NodeLp(
            node.fixed, representatives, dual, support, value, self._unmet(node.fixed) + self._unmet(support)
        )

    def _decide(self, parent: _NodeLp, pace: float, noise: float | None = None) -> tuple[Solution, Integers]:
        """The child node: Ryan-Foster decisions on the likeliest follow-ons, and the columns near 1 fixed."""
        form, noise = self._form, self._style.noise if noise is None else noise
        node = self._node(parent.fixed, parent.representatives)
        support = parent.support.take((parent.support.columns.ids >= 0) & parent.support.columns.all_integer)
        representatives, pairs = parent.representatives.copy(), 0
        if self._style.by_pairs:
            is_open = node.is_active & form.is_partitioning
            pairs = decide_together(support, is_open, representatives, pace, noise, self._rng)
        x = np.minimum(support.x, 1.0)
        order = np.argsort(-x * (1 + noise * self._rng.random(len(x)) * (x < NEARLY_ONE)), kind="stable")
        wanted = np.count_nonzero(x >= NEARLY_ONE) + (0 if pairs else max(1, int(pace * x[x < NEARLY_ONE].sum())))
        amounts, room = (
            np.zeros(len(x)),
            form.rows.upper - parent.fixed.columns.times(parent.fixed.x, len(representatives)),
        )
        room[~self._can_fill] = np.inf
        amounts[order[:wanted]] = np.maximum(np.floor(support.x[order[:wanted]] + 1 - NEARLY_ONE), 1)
        amounts[~self._node(parent.fixed, representatives).fits(support.columns)] = 0
        need = np.where(
            form.is_covering, form.rows.lower - parent.fixed.columns.times(parent.fixed.x, len(representatives)), np.inf
        )
        _drop_conflicts(*support.columns.matrix, order, room, need, amounts)
        if not amounts.any() and not pairs and len(parent.support.x):  # only what cannot be fixed is left
            support = parent.support.take(np.array([np.argmax(parent.support.x * parent.support.columns.all_integer)]))
            amounts = np.ceil(support.x - 1 + NEARLY_ONE).clip(1) * support.columns.all_integer
        return parent.fixed.plus(support.columns, amounts) if amounts.any() else parent.fixed, representatives


@kernel
def _drop_conflicts(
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
