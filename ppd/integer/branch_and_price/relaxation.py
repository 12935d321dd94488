"""A node's LP: its decisions applied to a warm master, solved with any pricing, and turned into a safe bound."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ppd.core.arrays import Flags, Floats, contains
from ppd.core.columns import Columns
from ppd.core.errors import InputError
from ppd.core.record import record
from ppd.integer.branch_and_price.formulation import ExplicitColumns, Formulation
from ppd.integer.branch_and_price.node_queue import Node
from ppd.integer.branching.decisions import ColumnBound, Decision, OwnDecision, break_pairs, pairs_of
from ppd.integer.state import SearchState
from ppd.methods.generation.smoothing import Centre, ColumnGeneration, Ending, feasibility_columns
from ppd.numerics.dense.inverse import CUT_OFF, INFEASIBLE, OPTIMAL
from ppd.numerics.dense.master import DenseMaster
from ppd.numerics.safe_bound import implied_upper, safe_bound
from ppd.shards.shard import keep_smallest

_PROBE_PIVOTS = 15
"""From 12 to 25 the proofs took about as long; at 50, half as long again."""
_POOL_PASSES = 3


@record
class Solved:
    bound: float
    master: DenseMaster | None
    """At an optimum that can be branched on. None if the bound is past the cutoff, or the LP has failed."""
    centre: Centre | None = None


class Relaxations:
    def __init__(self, state: SearchState, explicit: ExplicitColumns, formulation: Formulation) -> None:
        self._state, self._explicit, self.formulation, self._priced = state, explicit, formulation, state.priced
        self._root = self._new_root()
        self._scratch: tuple[DenseMaster, DenseMaster, DenseMaster] | None = None

    def solve(self, node: Node) -> Solved:
        master = (node.warm or self._root).copy()
        if node.warm is None and node.columns is not None:
            master.add(node.columns.take(~contains(master.columns.ids, node.columns.ids)))
        if (bounds := self._bounds(master, node.decisions[-node.unheard if node.warm else 0 :])) is None:
            return Solved(np.inf, None)
        if node.alive is not None:
            bounds[1][~contains(node.alive, master.columns.ids)] = 0.0
            if (bounds[0] > bounds[1]).any():
                return Solved(np.inf, None)
        master.set_bounds(*bounds)
        self._drop_fixed(master, node)
        if self._priced is None:
            return self._solve(master, node)
        return self._generate(master, node, node.centre or Centre(self._state.dual, self._state.root.value))

    def polish(self, node: Node, master: DenseMaster) -> float:
        """The bound without the perturbation of the costs, for an integral optimum that the first did not close."""
        if self._priced is not None:
            return self._generate(master, node, None).bound
        master.remove_perturbation()
        return self._solve(master, node).bound

    def probe(self, master: DenseMaster, decision: Decision) -> float:
        """Strong branching: an estimate of the objective's rise, without pricing."""
        if self._scratch is None or self._scratch[0] is not master:
            small = master.restricted()[0]
            self._scratch = master, small, small.copy()
        _, small, scratch = self._scratch
        if (bounds := self._bounds(small, [decision])) is None:
            return np.inf
        return small.probe(scratch, *bounds, self._state.cutoff - master.objective, _PROBE_PIVOTS)

    def payloads(self, columns: Columns) -> list[Any]:
        assert self._priced is not None
        labels, given = self._priced.pricing.labels_of(columns.ids), self._explicit.payloads
        return [given.get(key, label[1]) for key, label in zip(columns.ids.tolist(), labels, strict=True)]

    def _new_root(self) -> DenseMaster:
        state, formulation = self._state, self.formulation
        if self._priced is None:
            master = formulation.new_master(state.cancelled)
            is_solved = master.solve(state.cutoff, state.cancelled) == OPTIMAL
            return formulation.with_cuts(master, state.cutoff, state.cancelled) if is_solved else master
        pool, rows = self._priced.pool, formulation.rows
        best = pool.take(keep_smallest(np.arange(len(pool)), pool.reduced_costs(state.dual), 3 * len(rows))[0])
        penalty = 2 * np.abs(state.dual[rows.violation(np.zeros(len(rows))) > 0]).max(initial=0.0) or 1.0
        return formulation.new_master(state.cancelled, Columns.join([feasibility_columns(rows, best, penalty), best]))

    def _bounds(self, master: DenseMaster, decisions: Sequence[Decision]) -> tuple[Floats, Floats] | None:
        """None if they cross, or if a column must be used that the cutoff has ruled out."""
        columns = master.columns
        lower, upper = columns.all_lower.copy(), columns.all_upper.copy()
        upper[self._ruled_out(columns, decisions)] = 0.0
        for decision in decisions:
            if isinstance(decision, ColumnBound):
                places = (columns.ids == decision.key).nonzero()[0]
                if not len(places) and decision.lower > 0:
                    return None
                lower[places] = np.maximum(lower[places], decision.lower)
                upper[places] = np.minimum(upper[places], decision.upper)
                if decision.lower > 0 and self._priced is None:
                    upper[self._rivals(columns, int(places[0]))] = 0.0
        return None if (lower > upper).any() else (lower, upper)

    def _rivals(self, columns: Columns, j: int) -> Flags:
        """The others on a row that takes one column."""
        is_taken, rows = np.zeros(len(self.formulation.rows)), columns.rows[columns.starts[j] : columns.starts[j + 1]]
        is_taken[rows] = self.formulation.is_exclusive[rows]
        is_rival: Flags = columns.transpose_times(is_taken) > 0
        is_rival[j] = False
        return is_rival

    def _ruled_out(self, columns: Columns, decisions: Sequence[Decision]) -> Flags:
        if self._priced is None:
            return np.zeros(len(columns), np.bool_)
        is_out = break_pairs(columns, pairs_of(decisions), len(self.formulation.rows)) & (columns.ids >= 0)
        if own := [each.value for each in decisions if isinstance(each, OwnDecision)]:
            payloads = self.payloads(columns)
            for value in own:
                is_out |= ~self._priced.oracle.allowed(value, payloads)
        return is_out

    def _drop_fixed(self, master: DenseMaster, node: Node) -> None:
        """A pricer's column that a bound holds at 0 must stay, or it would come back."""
        is_kept = master.columns.all_upper > 0
        if self._priced is not None:
            is_kept |= contains(node.bounded_keys, master.columns.ids)
        master.keep(is_kept)

    def _solve(self, master: DenseMaster, node: Node) -> Solved:
        state, rows = self._state, self.formulation.outer_rows
        cutoff = state.cutoff
        ending = master.solve(cutoff, state.cancelled)
        state.check()
        if ending == INFEASIBLE:
            ray = np.where(np.abs(master.ray) > 1e-11, master.ray, 0.0)
            tolerance = float(np.abs(ray) @ self.formulation.tolerance)
            if safe_bound(self._boxed(master.columns), rows, ray, cost_weight=0.0)[0] > tolerance:
                return Solved(np.inf, None)
        bound, reduced = safe_bound(master.columns, rows, master.dual)
        if bound == -np.inf:
            bound, reduced = safe_bound(self._boxed(master.columns), rows, master.dual)
        if ending == CUT_OFF and bound <= cutoff:
            ending = master.solve(np.inf, state.cancelled)
        if ending != OPTIMAL or bound > cutoff:
            return Solved(max(bound, node.bound), None)
        if bound > -np.inf:
            self._fix_by_reduced_cost(master, reduced, cutoff - bound)
        return Solved(max(bound, node.bound), master)

    def _boxed(self, columns: Columns) -> Columns:
        return replace(columns, upper=implied_upper(columns, self.formulation.room))

    def _fix_by_reduced_cost(self, master: DenseMaster, reduced: Floats, room: float) -> None:
        columns = master.columns
        is_fixed = (reduced > room * (1 + 1e-9)) & columns.all_integer & (master.x == columns.all_lower)
        master.set_bounds(columns.all_lower, np.where(is_fixed, columns.all_lower, columns.all_upper))
        master.keep(master.columns.all_upper > 0)

    def _generate(self, master: DenseMaster, node: Node, centre: Centre | None) -> Solved:
        state, priced, cutoff = self._state, self._priced, self._state.cutoff
        assert priced is not None

        def is_enough(objective: float, bound: float = -np.inf) -> bool:
            """Pricing could only lower the objective, and not past the multiple of the step that the bound has."""
            return state.step > 0 and state.rounded(objective) <= state.rounded(max(bound, node.bound))

        self._price_pool(master, node, is_enough)
        rows, room = self.formulation.outer_rows, self.formulation.room
        generation = ColumnGeneration(master, rows, room, priced.pricing, centre, **self._heard(master, node))
        ending = generation.run(cutoff, lambda objective: is_enough(objective, generation.bound), state.check)
        if generation.made:
            priced.add(made := Columns.join(generation.made))
            if self._ruled_out(made, node.decisions).any():
                raise InputError(
                    "the pricer returned a column that the request's together, apart or decisions rule out"
                )
        is_open = ending is Ending.SOLVED or (ending is Ending.BLOCKED and master.objective <= cutoff)
        return Solved(max(generation.bound, node.bound), master if is_open else None, generation.centre)

    def _price_pool(self, master: DenseMaster, node: Node, is_enough: Callable[[float], bool]) -> None:
        assert self._priced is not None
        pool = self._priced.pool
        for _ in range(_POOL_PASSES):
            if master.solve() != OPTIMAL or is_enough(master.objective):
                return
            reduced = pool.reduced_costs(master.dual)
            places = np.flatnonzero(reduced < -1e-6 * master.cost_unit)
            places = keep_smallest(places, reduced[places], 20 * len(master.rows))[0]
            found = pool.take(places)
            is_fit = ~self._ruled_out(found, node.decisions) & ~contains(master.columns.ids, found.ids)
            if not is_fit.any():
                return
            master.add(
                found.take(keep_smallest(np.flatnonzero(is_fit), reduced[places[is_fit]], len(master.rows) // 2 + 5)[0])
            )

    def _heard(self, master: DenseMaster, node: Node) -> dict[str, Any]:
        form, pairs, columns = self._state.form, pairs_of(node.decisions), master.columns
        room = form.rows.upper - columns.times(columns.all_lower, len(form.rows))
        return {
            "together": pairs[pairs[:, 2] == 1, :2],
            "apart": pairs[pairs[:, 2] == 0, :2],
            "decisions": tuple(each.value for each in node.decisions if isinstance(each, OwnDecision)),
            "open_rows": ~(self.formulation.is_exclusive & (room <= 0)),
        }
