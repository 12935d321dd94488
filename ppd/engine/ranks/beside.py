"""A barrier on an idle rank, beside the simplex attempts that come before it on rank 0.

Its answer is used only once those have spent their budgets, so the solve is the one that a single rank would make.
"""

import threading
from collections.abc import Callable
from functools import partial

from ppd.cluster.communicator import Communicator
from ppd.cluster.idle import Sleepers
from ppd.cluster.watch import Watch
from ppd.core.errors import Stopped
from ppd.core.options import Options
from ppd.core.record import record
from ppd.core.result import Outcome, Round
from ppd.core.source import Header
from ppd.methods import driver
from ppd.methods.plan import Attempt
from ppd.methods.shape import Shape
from ppd.methods.simplex.phase_one import confirm_feasibility
from ppd.methods.state import Infeasible, SolveState, Stuck, Unbounded, Waypoint
from ppd.numerics.barrier import Barrier
from ppd.numerics.vertex import Vertex
from ppd.shards.page import Page
from ppd.shards.pricing import FeasibleDual
from ppd.shards.shard import Shard
from ppd.shards.standard_form import StandardForm

_HEAD_START = 0.15
"""Seconds. Sending the model takes rank 0 up to 25 ms, and most simplex attempts that succeed have ended by then."""


@record
class _Left:
    """What the attempt left for the next."""

    outcome: Outcome
    vertex: Vertex | None
    dual: FeasibleDual | None
    has_basis: bool
    barrier: Barrier | None
    waypoint: Waypoint | None


class Beside:
    """On rank 0, while it solves alone. It is the driver's `Elsewhere`."""

    def __init__(self, sleepers: Sleepers) -> None:
        self._sleepers = sleepers

    def begin(self, state: SolveState, attempt: Attempt) -> None:
        form = state.form
        errand = partial(_run, form.header, form.stated.pages, state.shape, state.options, attempt)
        self._sleepers.send_later(errand, _HEAD_START)

    def finish(self, state: SolveState) -> Outcome | None:
        if not self._sleepers.has_errand():
            return None
        state.announce("Ranks", "an idle rank has been running this attempt")
        while True:
            rounds, is_done, left = self._sleepers.news()
            for found in rounds:
                state.repeat(found)
            if is_done:
                break
            state.watch.check()
        if left is None:
            return None
        if left.vertex is not None and left.vertex.objective <= state.objective:
            state.vertex, state.master, state.has_basis = left.vertex, None, left.has_basis
        state.offer_dual(left.dual)
        state.dual = left.dual if state.has_basis else state.dual
        state.barrier, state.waypoint, state.full_barrier = left.barrier, left.waypoint, None
        if state.vertex is not None:
            confirm_feasibility(state, state.vertex)
        outcome: Outcome = left.outcome
        return outcome


def _run(
    header: Header,
    pages: list[Page],
    shape: Shape,
    options: Options,
    attempt: Attempt,
    stop: threading.Event,
    tell: Callable[[Round], None],
) -> _Left | None:
    """None where the model has no optimum: rank 0 then finds that out itself, with the proof."""
    comm = Communicator()
    form = StandardForm(header, Shard(header.row_count, pages), comm)
    state = SolveState(form, options, Watch(comm, options.time_limit, stop))
    state.shape = shape
    state.listeners.append(tell)
    try:
        driver.take_in_start(state)
        outcome = driver.run(state, attempt)
    except (Stopped, Stuck, Infeasible, Unbounded):
        return None
    barrier = state.barrier and state.barrier.detached()
    return _Left(outcome, state.vertex, state.dual, state.has_basis, barrier, state.waypoint)
