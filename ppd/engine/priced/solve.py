"""A solve with a pricer: passes over the known columns, until the pricer has nothing to set against the answer.

The barrier's path asks for columns as it goes, and so does the warm simplex that takes its place when calls bring few.
So one pass is usual. The others are for what neither can settle, such as feasibility, and for the other starts.
"""

import threading
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from ppd.cluster.watch import Watch
from ppd.core.errors import Stopped
from ppd.core.result import Result, Round
from ppd.engine.result_builder import LAGRANGIAN, STOPS, ResultBuilder
from ppd.methods.barrier.seeding import seed
from ppd.methods.generation.root import Generated, generate_by_simplex, suits
from ppd.methods.plan import leaves_choice, why_simplex
from ppd.methods.rough import generation as rough
from ppd.methods.rough.head_start import HeadStart, head_start
from ppd.methods.state import SolveState
from ppd.methods.stated import StatedPoint
from ppd.shards.generator import Generator, Harvest
from ppd.shards.placement.name_directory import NameDirectory

_COLUMNS_PER_ROW, _LEAST_COUNT = 2, 100
_LAST_WORD = "That no other column would change this rests on the pricer, which found none in its last call."
_LOWERED = "The LP was not solved exactly in the time. Its bound and its duals are those of a rough optimum, made safe."
_USUAL_STEPS, _LAST_STEPS = 70, 15
"""A month's path took 50 to 110 steps, and its crossover as long as 15 more."""


def priced_solve(
    generator: Generator,
    new_state: Callable[[], SolveState],
    run: Callable[[SolveState, Generated | None], Result],
    is_fresh: bool,
    take_point: Callable[[StatedPoint, Result], None] | None,
) -> Result:
    """Collective. Each pass has a new state, scaled for the columns so far. A path that `is_fresh` gets seeds.

    An integer solve gives `take_point`, for a point that may be its first solution, and the relaxation so far.
    """
    state, bound, head = new_state(), None, HeadStart(None, None, None)

    def next_pass(offered: int | None) -> Result:
        """`offered` is what a call has brought."""
        nonlocal state, bound
        generated = None
        reason = None if offered is None else why_simplex(len(state.rows), offered, state.options)
        if reason and suits(state := _successor(new_state, state), generator.nonzeros):
            generated = generate_by_simplex(state, reason)
            bound = bound if generated is None or generated.bound is None else generated.bound
        state = _successor(new_state, state)
        if head.y is not None:
            _leave_time_to_search(state)
        return run(state, generated)

    offered = None
    if is_fresh:
        with suppress(Stopped):  # the pass stops too, and says so
            offered = seed(state)
    has_many = offered and leaves_choice(state.options) and not why_simplex(len(state.rows), offered, state.options)
    if take_point and has_many and rough.suits((state := _successor(new_state, state)).form):
        head = head_start(state)
        if head.point is not None:
            builder = ResultBuilder(generator.header, NameDirectory(state.comm), state.comm)
            take_point(head.point, _with_bound(builder.blank("interrupted", STOPS["interrupted"]), head))
    result = best = next_pass(offered)
    try:
        while result.status == "optimal" or result.farkas_ray is not None:
            best = result
            state.watch.check()
            if not (harvest := _challenge(generator, state, result)).added:
                return replace(result, message=f"{result.message} {_LAST_WORD}", rests_on=["pricer"])
            state.check_limits()
            result = next_pass(harvest.offered if result.status == "optimal" else None)
    except Stopped as stopped:
        result = replace(result, status=stopped.status, message=STOPS[stopped.status])
    if result.solution is None and best.solution is not None:
        result = replace(best, status=result.status, message=result.message, rounds=result.rounds, notes=result.notes)
    quality, columns = replace(result.quality, dual_residual=None), generator.header.column_count
    result = replace(result, bound=None, gap=None, y=None, farkas_ray=None, quality=quality, columns=columns)
    if head.y is not None:
        return _with_bound(result, head)
    if bound is None or result.status not in STOPS:
        return result
    gap = None if result.objective is None else abs(result.objective - bound) / max(1.0, abs(result.objective))
    return replace(result, bound=bound, gap=gap, rests_on=["pricer"], message=f"{result.message} {LAGRANGIAN}")


def _with_bound(result: Result, head: HeadStart) -> Result:
    if head.y is None:
        return result
    return replace(result, bound=head.bound, y=head.y, rests_on=["pricer"], notes=[*result.notes, _LOWERED])


def _leave_time_to_search(state: SolveState) -> None:
    """Stops the barrier once it would not end within the limit. Every rank has the same records."""

    def is_hopeless(method: str, steps: float) -> bool:
        times = [record.seconds for record in state.history if record.method == method]
        return len(times) > 1 and times[-1] + steps * float(np.median(np.diff(times))) > state.options.time_limit

    def check(last: Round) -> None:
        if last.method == "barrier" and is_hopeless("barrier", max(_USUAL_STEPS - last.number, _LAST_STEPS)):
            raise Stopped("time_limit")

    state.listeners.append(check)
    if is_hopeless("multipliers", _USUAL_STEPS):  # a barrier's step takes longer than such a round
        state.watch = Watch(state.comm, 0.0, threading.Event())


def _successor(new_state: Callable[[], SolveState], last: SolveState) -> SolveState:
    state = new_state()
    state.go_on_from(last)
    return state


def _challenge(generator: Generator, state: SolveState, result: Result) -> Harvest:
    """Ask for the columns that would undo the result's proof."""
    count = max(_LEAST_COUNT, _COLUMNS_PER_ROW * result.rows)
    with state.timing("pricer"):
        if result.farkas_ray is not None:
            return generator.refute(result.farkas_ray, count)
        assert result.y is not None
        return generator.improve(result.y, state.pricing.tolerance / max(1.0, state.form.cost_unit), count)
