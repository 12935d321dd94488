"""The LP of a pricer whose calls bring few columns: one master on rank 0, and every rank asked at each round."""

from dataclasses import replace

import numpy as np

from ppd.core.arrays import Floats, Integers, contains, positions
from ppd.core.columns import Columns
from ppd.core.errors import Stopped
from ppd.core.pricer import Offer, PricingRequest
from ppd.core.record import record
from ppd.core.result import Outcome
from ppd.core.rows import Rows
from ppd.methods.generation.keys import PRICED
from ppd.methods.generation.pricing import KeyedPricing
from ppd.methods.generation.smoothing import Centre, ColumnGeneration, Ending, feasibility_columns
from ppd.methods.state import SolveState, WarmStart
from ppd.methods.stated import StatedBasis, stated_columns, warm_basis
from ppd.numerics.dense.master import MOST_ROWS, DenseMaster, typical_cost
from ppd.numerics.vertex import BASIC, Vertex, resting_status

_MOST_NONZEROS = 300_000
_CALLS_PER_RECORD = 25
_FIRST_PENALTY = 3.5
"""Times a typical cost for each row covered. Capping the first duals so low saved a tenth of the calls."""


@record
class Generated:
    """What the rounds leave for the attempts that prove it, as the model states it."""

    dual: Floats
    basis: StatedBasis
    x: Floats | None
    """Of the basis's columns, if they meet the rows."""
    bound: float | None
    """For all the pricer's columns, if it has made the promises that a Lagrangian bound needs."""

    def start(self, state: SolveState) -> WarmStart:
        """Collective: in the standard form."""
        form, basis = state.form, warm_basis(state.pricing, self.basis)
        dual = self.dual * form.cost_scale / form.row_scale
        if self.x is None:
            return WarmStart(dual, basis)
        stated = stated_columns(form, basis.columns.ids)
        x, is_listed = stated.all_lower.copy(), contains(self.basis.ids, stated.ids)
        x[is_listed] = self.x[positions(stated.ids[is_listed], self.basis.ids)]
        origin, scale, _ = form.placement(stated)
        x = np.clip((x - origin) / scale, basis.columns.all_lower, basis.columns.all_upper)
        return WarmStart(dual, basis, vertex=Vertex(basis, x))


def suits(state: SolveState, nonzeros: int) -> bool:
    """Whether rank 0 can hold the columns so far in a dense master, which takes no free one."""
    is_bounded = not any(page.lower is not None and page.lower.min() < -1e6 for page in state.form.stated.pages)
    return not state.comm.any(not is_bounded) and 0 < len(state.rows) <= MOST_ROWS and nonzeros <= _MOST_NONZEROS


def generate_by_simplex(state: SolveState, reason: str) -> Generated | None:
    """Collective. The new columns are in the model afterwards, and not in the state's form. A stop is not raised."""
    assert state.generator is not None
    parts, rounds = state.comm.gather(list(state.form.stated.blocks())), _Rounds(state)
    with state.attempting("column-generation", reason), state.timing("subproblems"):
        if state.comm.is_root:
            rounds.lead(Columns.join([Columns.empty(len(state.rows)), *(block for part in parts for block in part)]))
        else:
            while (call := state.comm.broadcast(None)) is not None:
                rounds.answer(*call)
        state.outcome = "stopped" if state.watch.reason else state.comm.broadcast(rounds.outcome)
        ids = state.generator.adopt(rounds.offer)
    return state.comm.on_root(lambda: rounds.generated(ids))


class _Rounds:
    def __init__(self, state: SolveState) -> None:
        assert state.generator is not None
        self._state, self._oracle, header = state, state.generator.oracle, state.form.header
        self._rows, self._sense = Rows(header.row_lower, header.row_upper), -1.0 if header.maximize else 1.0
        self._pricing = KeyedPricing(self._ask, self._oracle.terms, self._rows, np.ones(len(self._rows)), self._sense)
        self.offer, self._pivots, self._generations = Offer(Columns.empty(len(self._rows))), 0, list[ColumnGeneration]()
        self.outcome: Outcome = "stalled"

    def lead(self, given: Columns) -> None:
        rows, given = self._rows, given.take(given.cost < np.inf)
        given = replace(given, cost=self._sense * given.cost, integer=None)
        self._master = master = DenseMaster(rows, typical_cost(given.cost))
        penalty = 1.01 * max(np.abs(given.cost).max(initial=0.0), master.cost_unit)
        if (is_long := given.lengths > 1).any():
            penalty = min(penalty, _FIRST_PENALTY * typical_cost(given.cost[is_long] / given.lengths[is_long]))
        master.add(Columns.join([feasibility_columns(rows, given, penalty), given]))
        room, centre = np.full(len(rows), np.inf), Centre(np.zeros(len(rows)))
        try:
            for start in (centre, None):
                generation = ColumnGeneration(master, rows, room, self._pricing, start)
                self._generations.append(generation)
                if (
                    generation.run(np.inf, lambda _: False, self._count_pivots) is Ending.FAILED
                    or generation.bound == np.inf
                ):
                    break
            else:
                self.outcome = "vertex"
        except Stopped:
            pass
        self._state.comm.broadcast(None)
        made = Columns.join([self.offer.columns, *(part for each in self._generations for part in each.made)])
        self._made = made.take(np.sort(np.unique(made.ids, return_index=True)[1]))
        self.offer = self._pricing.stated(self._made)

    def answer(
        self, request: PricingRequest, heuristic: bool, progress: tuple[float, float, int, int] | None
    ) -> list[Offer]:
        state, comm = self._state, self._state.comm
        if progress is not None:
            state.record_stated("sifting", *progress)
        if comm.size > 1:
            request = replace(request, rank=comm.rank, ranks=comm.size, count=-(-request.count // comm.size))
        with state.timing("pricer"):
            offer = self._oracle.ask(request, heuristic)
        return state.watch.allgather(offer)

    def generated(self, ids: Integers) -> Generated | None:
        master, header = self._master, self._state.form.header
        columns, (is_basic, is_row_basic), x = master.columns, master.basic(), master.x
        if not np.isfinite(master.objective):
            return None
        is_row_basic[columns.take(is_basic & (columns.ids < 0)).rows] = True
        status = np.where(is_basic, BASIC, resting_status(x, columns.all_lower, columns.all_upper))
        row_status = resting_status(columns.times(x, len(self._rows)), self._rows.lower, self._rows.upper)
        listed, numbers = (columns.ids >= 0) & (is_basic | (x != columns.all_lower)), columns.ids.copy()
        numbers[numbers >= PRICED] = ids[positions(numbers[numbers >= PRICED], self._made.ids)]
        statuses = status[listed], np.where(is_row_basic, BASIC, row_status)
        basis = StatedBasis(numbers[listed], *(each.astype(np.int8) for each in statuses))
        bound = self._sense * self._bound + header.offset
        return Generated(
            self._sense * self._rows.signed(master.dual),
            basis,
            None if (x[columns.ids < 0] > 1e-9).any() else x[listed],
            bound if np.isfinite(bound) else None,
        )

    @property
    def _bound(self) -> float:
        """A plain function may be a heuristic one, whose word is taken only in the last call."""
        terms = self._oracle.terms
        is_promised = terms.most_columns is not None or terms.convexity_rows is not None
        return max(generation.bound for generation in self._generations) if is_promised else -np.inf

    def _count_pivots(self) -> None:
        self._pivots += self._master.pivots

    def _ask(self, request: PricingRequest, heuristic: bool) -> list[Offer]:
        state, master, progress = self._state, self._master, None
        if state.watch.reason:
            raise Stopped(state.watch.reason)
        if self._pricing.calls % _CALLS_PER_RECORD == 1:
            objective = np.inf if (master.x[master.columns.ids < 0] > 1e-9).any() else master.objective
            values = (self._sense * value + state.form.header.offset for value in (objective, self._bound))
            progress, self._pivots = (*values, len(master.columns), self._pivots), 0
        is_crowded = state.comm.size > state.comm.cores  # 12 ranks on 2 cores took 10 ms to pass a call round
        if progress is None and is_crowded and self._oracle.terms.hears_decisions and not state.watch.cancelled():
            with state.timing("pricer"):
                return [self._oracle.ask(request, heuristic)]
        return self.answer(*state.comm.broadcast((request, heuristic, progress)))
