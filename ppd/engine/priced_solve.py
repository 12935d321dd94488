"""A solve with a pricer: passes over the known columns, until the pricer has nothing to set against the answer.

The barrier's path asks for columns as it goes, so one pass is usual. The others are for what it cannot settle:
feasibility, the other starts, and a pricer that gives few columns a call.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

from ppd.core.errors import Stopped
from ppd.core.result import Result
from ppd.engine.result_builder import STOPS
from ppd.methods.barrier.seeding import seed
from ppd.methods.state import SolveState
from ppd.shards.generator import Generator, Harvest

_COLUMNS_PER_ROW, _LEAST_COUNT = 2, 100
_LAST_WORD = "That no other column would change this rests on the pricer, which found none in its last call."


def priced_solve(
    generator: Generator, new_state: Callable[[], SolveState], run: Callable[[SolveState], Result], is_fresh: bool
) -> Result:
    """Collective. Each pass has a new state, scaled for the columns so far. A path that `is_fresh` gets seeds."""
    state = new_state()
    if is_fresh:
        with suppress(Stopped):  # the pass stops too, and says so
            seed(state)
        state = new_state()
    result = best = run(state)
    try:
        while result.status == "optimal" or result.farkas_ray is not None:
            best = result
            state.watch.check()
            if not _challenge(generator, state, result).added:
                return replace(result, message=f"{result.message} {_LAST_WORD}", rests_on=["pricer"])
            state.check_limits()
            state, last = new_state(), state
            state.go_on_from(last)
            result = run(state)
    except Stopped as stopped:
        result = replace(result, status=stopped.status, message=STOPS[stopped.status])
    if result.solution is None and best.solution is not None:
        result = replace(best, status=result.status, message=result.message, rounds=result.rounds, notes=result.notes)
    quality, columns = replace(result.quality, dual_residual=None), generator.header.column_count
    return replace(result, bound=None, gap=None, y=None, farkas_ray=None, quality=quality, columns=columns)


def _challenge(generator: Generator, state: SolveState, result: Result) -> Harvest:
    """Ask for the columns that would undo the result's proof."""
    count = max(_LEAST_COUNT, _COLUMNS_PER_ROW * result.rows)
    with state.timing("pricer"):
        if result.farkas_ray is not None:
            return generator.refute(result.farkas_ray, count)
        assert result.y is not None
        return generator.improve(result.y, state.pricing.tolerance / max(1.0, state.form.cost_unit), count)
