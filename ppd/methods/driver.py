"""Running a plan. Each method is imported when its turn comes, which shortens start-up."""

from collections.abc import Callable
from importlib import import_module
from typing import Protocol

import numpy as np

from ppd.core.result import Method, Outcome
from ppd.methods.certificates import check_lone_rows
from ppd.methods.plan import Attempt, Budget
from ppd.methods.state import SolveState
from ppd.shards.pricing import FeasibleDual

_METHODS: dict[Method, tuple[str, str]] = {
    "barrier": ("barrier.restricted", "restricted_barrier"),
    "full-barrier": ("barrier.full", "full_barrier"),
    "primal-simplex": ("simplex.primal", "primal_simplex"),
    "highs-simplex": ("simplex.whole", "highs_simplex"),
    "highs-barrier": ("simplex.whole", "highs_barrier"),
    "sifting": ("simplex.sifting", "sifting"),
    "basis": ("simplex.basis", "optimal_basis"),
    "primal-dual": ("primal_dual.rounds", "primal_dual"),
    "boxed": ("boxed.phases", "boxed"),
}


class Elsewhere(Protocol):
    """Runs one attempt ahead of its turn, on a rank that has nothing else to do."""

    def begin(self, state: SolveState, attempt: Attempt) -> None: ...

    def finish(self, state: SolveState) -> Outcome | None:
        """Wait for it, and take over what it left. None if it must be run here after all."""


def solve(state: SolveState, attempts: list[Attempt], elsewhere: Elsewhere | None = None) -> None:
    """Return once `state` is proved optimal; any other ending is raised, on every rank."""
    take_in_start(state)
    outcomes: list[Outcome] = []
    ahead = next((attempt for attempt in attempts if attempt.method in ("barrier", "full-barrier")), attempts[0])
    if elsewhere is not None and ahead is not attempts[0]:  # a barrier takes nothing over from simplex
        elsewhere.begin(state, ahead)
    for attempt in attempts:
        if _is_needed(attempt.method, state, outcomes):
            state.watch.check()
            with state.attempting(attempt.method, attempt.reason):
                outcome = (elsewhere.finish(state) if elsewhere and attempt is ahead else None) or run(state, attempt)
                state.outcome = "optimal" if state.proved else outcome
            outcomes.append(state.outcome)
    state.barrier = None


def _is_needed(method: Method, state: SolveState, outcomes: list[Outcome]) -> bool:
    if state.proved:  # the boxed method ends at an optimal basis, whose columns it leaves in outline
        has_basis = state.has_basis or (state.vertex is not None and state.vertex.left_out is not None)
        return state.options.basis and method in ("boxed", "basis") and not has_basis
    return not (method.endswith("barrier") and "vertex" in outcomes)  # a barrier could not start from it


def run(state: SolveState, attempt: Attempt) -> Outcome:
    """It starts from what the last one left."""
    module, function = _METHODS[attempt.method]
    method: Callable[[SolveState, Budget], Outcome] = getattr(import_module(f"ppd.methods.{module}"), function)
    return method(state, attempt.budget)


def take_in_start(state: SolveState) -> None:
    """A dual of 0 is feasible when no cost is negative; otherwise a low one on the rows that cap activity may be."""
    form, start, zero = state.form, state.start, np.zeros(len(state.rows))
    with state.timing("pricing"):
        check_lone_rows(state)
        if form.least_cost >= 0 and not len(form.pinned):
            state.dual = FeasibleDual(zero, 0.0)
        else:
            state.offer_dual(state.pricing.feasible(zero))
        capping = (form.least_entry >= 0) & (form.greatest_entry > 0) & np.isfinite(state.rows.upper)
        if state.dual is None and capping.any():
            low = capping * form.least_cost / np.where(capping, form.greatest_entry, 1)
            state.offer_dual(state.pricing.feasible(low))
        if start.dual is not None:
            state.offer_dual(state.pricing.feasible(start.dual))
    state.latest_vertex = start.vertex
    if start.vertex is not None and start.vertex.meets(form.rows, state.options.primal_tolerance):
        state.vertex = start.vertex
