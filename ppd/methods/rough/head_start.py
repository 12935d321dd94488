"""An integer solve's first attempt with a pricer: a solution and a bound, long before the barrier could give either.

Rank 0 holds the master, and every rank prices.
"""

from contextlib import suppress

import numpy as np

from ppd.core.arrays import Flags, Floats, Integers, contains
from ppd.core.columns import Columns
from ppd.core.errors import Stopped
from ppd.core.record import record
from ppd.methods.barrier.guards import guard_columns
from ppd.methods.barrier.restricted import master_size
from ppd.methods.first_columns import first_columns
from ppd.methods.rough.bound import lowered
from ppd.methods.rough.dive import RoughDive
from ppd.methods.rough.generation import RoughGeneration
from ppd.methods.state import SolveState
from ppd.methods.stated import StatedPoint, stated_point
from ppd.numerics.multipliers import Multipliers

_NEAR_ENOUGH = 1e-3
"""What a round's new columns would gain, as a share of the objective. A dive from 3e-2 ended 0.9% higher."""
_ROWS_MET = 0.5
"""A row that lacks this share of its amount has a dual that is still on its way."""
_MOST_ROUNDS = 100
_ROUNDS_SHARE, _DIVE_SHARE = 0.4, 0.6
"""Of the time that is left, at most."""
_STOPPED_SECONDS = 0.5
"""A dive that is stopped ends in this time, on the columns that it has."""
_MEMORY = 10
"""Round k has the weight 1 - (k / (k + this))^2 in the mean dual, which lost a third less to lowering than the last."""
_CLOSED = -1e100


@record
class HeadStart:
    """As the model states them."""

    point: StatedPoint | None
    """The dive's, which may break a row."""
    y: Floats | None
    bound: float | None
    """Of `y`, under which the pricer found no column."""


def head_start(state: SolveState) -> HeadStart:
    """Collective. The new columns are in the model afterwards. A stop is not raised."""
    form, comm = state.form, state.comm
    with state.attempting("multipliers", "rough LPs need no factor, so they give a solution and a bound early"):
        attempt = _Attempt(state)
        if comm.is_root:
            with suppress(Stopped), state.timing("multipliers"):
                attempt.lead()
            comm.broadcast(None)
        else:
            while (call := comm.broadcast(None)) is not None:
                attempt.answer(*call)
        state.outcome = "stopped" if state.watch.reason else "over budget"
    fixed, dual = comm.broadcast((attempt.fixed, attempt.feasible_dual))
    point = stated_point(form, fixed, np.ones(len(fixed))) if len(fixed) else None
    if dual is None or (feasible := state.pricing.feasible(dual)) is None:
        return HeadStart(point, None, None)
    return HeadStart(point, form.stated_dual(feasible.y), float(form.stated_value(feasible.bound(state.rows))))


class _Attempt:
    def __init__(self, state: SolveState) -> None:
        self._state, self._mean_dual = state, np.zeros(len(state.rows))
        self._progress: float | None = None
        self._guards, first = guard_columns(state.form), first_columns(state, master_size(len(state.rows)))
        first = Columns.join([self._guards, first.take((first.cost < np.inf) & ~contains(self._guards.ids, first.ids))])
        self._master = Multipliers.without_columns(state.rows, np.zeros(len(state.rows))).plus(first)
        self.fixed: Integers = np.empty(0, np.int64)
        self.feasible_dual: Floats | None = None

    def lead(self) -> None:
        state = self._state
        generation = RoughGeneration(self._master, self._price, state.rng)
        self._master = generation.solved(self._master)
        self._generate(generation)
        dive = RoughDive(generation, self._master)
        try:
            dive.run(_DIVE_SHARE * state.watch.remaining)
        except Stopped:
            dive.run(_STOPPED_SECONDS)
            raise
        finally:  # columns of one entry, such as penalties, may complete what it has
            is_unmet = state.rows.lower > dive.fixed.times(np.ones(len(dive.fixed)), len(state.rows))
            self.fixed = np.union1d(dive.fixed.ids, self._guards.ids[is_unmet[self._guards.rows]])
        self.feasible_dual = lowered(self._mean_dual, state.rows, generation.unit, self._price_out)

    def answer(self, dual: Floats, is_open: Flags, count: int, known: Integers, objective: float | None) -> Columns:
        """Collective. The pricer's columns join the shards, whose best are then taken."""
        state = self._state
        if objective is not None:
            state.record_stated("sifting", state.form.stated_value(objective), -np.inf, len(known), 0)
        state.generate(dual, 0.0, count, is_open)
        with state.timing("pricing"):
            closing = np.where(is_open, dual, _CLOSED)
            found = state.pricing.cheapest_here(closing, 0.0, 2 * state.pricing.share(count), known)
        return Columns.join(state.watch.allgather(found))

    def _generate(self, generation: RoughGeneration) -> None:
        watch = self._state.watch
        until = watch.elapsed + _ROUNDS_SHARE * watch.remaining
        for number in range(_MOST_ROUNDS):
            self._progress = objective = self._master.objective
            master, reduced = generation.priced(self._master)
            self._master = generation.solved(master)
            memory = (number / (number + _MEMORY)) ** 2
            self._mean_dual = memory * self._mean_dual + (1 - memory) * self._master.dual
            is_met = (np.abs(master.shortfall) < _ROWS_MET * np.maximum(1.0, master.rows.anchor)).all()
            if (is_met and -reduced.sum() <= _NEAR_ENOUGH * abs(objective)) or watch.elapsed > until:
                return

    def _price(self, master: Multipliers, is_open: Flags, count: int) -> Columns:
        if self._state.watch.reason:
            return Columns.empty(len(is_open))
        return self._call(master.dual, is_open, count, master.columns.ids)

    def _price_out(self, dual: Floats) -> Columns:
        return self._call(dual, np.ones(len(dual), np.bool_), len(dual), np.empty(0, np.int64))

    def _call(self, dual: Floats, is_open: Flags, count: int, known: Integers) -> Columns:
        state, call, self._progress = self._state, (dual, is_open, count, known, self._progress), None
        state.comm.broadcast(call)
        found = self.answer(*call)
        if state.watch.reason:
            raise Stopped(state.watch.reason)
        state.busy("diving for a first solution" if not len(self.fixed) else "lowering the dual to a safe bound")
        return found
