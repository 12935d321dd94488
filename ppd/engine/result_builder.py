"""Turning the way a solve ended into a `Result`."""

import resource
import sys
from dataclasses import replace

import numpy as np

from ppd.cluster.communicator import Communicator
from ppd.core.arrays import Floats, Integers
from ppd.core.display import model_notes
from ppd.core.errors import Stopped
from ppd.core.result import Basis, ColumnValues, Result, Status
from ppd.core.rows import bounds_cross, row_units
from ppd.core.source import Header
from ppd.engine.chosen import chosen_columns
from ppd.methods.check import final_check
from ppd.methods.state import Infeasible, SolveState, Unbounded
from ppd.methods.stated import StatedBasis, stated_columns
from ppd.numerics.vertex import BASIC, UPPER
from ppd.shards.placement.name_directory import NameDirectory
from ppd.shards.shard import Shard
from ppd.shards.standard_form import row_ranges

_NAMES_SHOWN = 10
PROVED = "Rows, reduced costs and the gap were checked over every column."
LAGRANGIAN = "The bound is a Lagrangian one, and rests on the pricer."
STOPS: dict[str, str] = {
    "time_limit": "The time limit was reached.",
    "round_limit": "The round limit was reached.",
    "interrupted": "The solve was interrupted.",
}


class ResultBuilder:
    """Methods are collective."""

    def __init__(self, header: Header, names: NameDirectory, comm: Communicator) -> None:
        self._header, self._names, self._comm = header, names, comm
        self._row_names = header.all_row_names

    def blank(self, status: Status, message: str) -> Result:
        return Result(
            status=status,
            message=message,
            rows=self._header.row_count,
            columns=self._header.column_count,
            relaxed_columns=self._header.integer_columns,
            ranks=self._comm.size,
            seconds={},
            peak_memory_bytes=0,
            row_names=self._row_names,
            notes=model_notes(self._header),
            model_notes=model_notes(self._header),
        )

    def of(self, state: SolveState, outcome: Exception | None, basis: StatedBasis | None) -> Result:
        """`outcome` is what the driver raised, if anything."""
        if isinstance(outcome, Infeasible):
            result = self._infeasible(outcome.ray * state.form.row_scale)
        else:
            result = self._checked(state, outcome)
            if basis is not None:
                result = replace(result, basis=self._named_basis(basis))
        attempts, notes = self._comm.broadcast(state.attempts), result.notes + state.notes
        return replace(result, rounds=state.rounds, history=state.history, attempts=attempts, notes=notes)

    def _checked(self, state: SolveState, outcome: Exception | None) -> Result:
        checked, ray = final_check(state), None
        status: Status = "numerical_error"
        if outcome is None and checked.gap is not None and checked.gap <= state.options.gap:
            status, message = "optimal", PROVED
        elif isinstance(outcome, Unbounded) and checked.objective is not None:
            columns = stated_columns(state.form, outcome.columns.ids)
            direction, order = outcome.ray * state.form.placement(columns)[1], np.argsort(columns.ids)
            ray = self._named(columns.ids[order], direction[order] / np.abs(direction).max())
            status, message = "unbounded", f"The objective improves without end along {_listed(ray.names, 'column')}."
            checked = replace(checked, objective=None, y=None, bound=None, gap=None)
        elif isinstance(outcome, Stopped):
            status, message = outcome.status, STOPS[outcome.status]
            if state.options.basis and checked.gap is not None and checked.gap <= state.options.gap:
                message += " The solution is proved optimal, but its basis is not yet dual feasible."
        else:
            cause = (
                "the answer failed the final check" if outcome is None or isinstance(outcome, Unbounded) else outcome
            )
            message = f"Nothing was proved: {cause}. `ppd inspect` may show why."
        point, priced = checked.point, state.generator is not None
        return replace(
            self.blank(status, message),
            objective=checked.objective,
            bound=checked.bound,
            gap=checked.gap,
            solution=None if point is None else self._named(point.ids, point.values),
            chosen=None if point is None else chosen_columns(point.ids, state.form.stated, self._comm, any_size=priced),
            row_activity=None if point is None else point.activity,
            y=checked.y,
            primal_ray=ray,
            quality=checked.quality,
        )

    def _infeasible(self, ray: Floats) -> Result:
        heaviest = np.argsort(-np.abs(ray), kind="stable")[: np.count_nonzero(ray)]
        rows = _listed([self._row_names[i] for i in heaviest], "row")
        result = self.blank("infeasible", f"No point meets {rows}; the Farkas ray was checked over every column.")
        return replace(result, farkas_ray=ray / np.abs(ray).max())

    def _named(self, ids: Integers, values: Floats) -> ColumnValues:
        return ColumnValues(ids, values, self._names.names_of(ids))

    def _named_basis(self, basis: StatedBasis) -> Basis:
        basic, upper = (self._names.names_of(np.sort(basis.ids[basis.column_status == s])) for s in (BASIC, UPPER))
        at_upper = basis.row_status == UPPER
        at_lower = (basis.row_status != BASIC) & ~at_upper
        return Basis(basic, upper, *([self._row_names[i] for i in np.flatnonzero(at)] for at in (at_lower, at_upper)))


def measured(
    result: Result, comm: Communicator, read: float, solve: float, compiling: float, phases: dict[str, float]
) -> Result:
    """Collective. A rank that waited for another to compile has that among its seconds of work."""
    works, compiles, peaks, all_phases = zip(*comm.allgather((solve, compiling, peak_memory(), phases)), strict=True)
    solve = works[int(np.argmax(compiles))] if max(compiles) else max(works)
    seconds = seconds_of(read, solve, max(compiles))
    return replace(result, seconds=seconds, peak_memory_bytes=max(peaks), phase_seconds=list(all_phases))


def seconds_of(read: float, solve: float, compiling: float) -> dict[str, float]:
    return ({"compile": compiling} if compiling else {}) | {
        "read": read,
        "solve": solve,
        "total": compiling + read + solve,
    }


def crossed_bounds(
    header: Header, shard: Shard, names: NameDirectory, comm: Communicator, tolerance: float
) -> str | None:
    """Collective: a message if some row's or column's own bounds leave it no value, even within the tolerance."""
    unit: Floats | float = 1.0
    if (header.row_lower > header.row_upper).any():
        least, greatest = row_ranges(shard, comm)
        unit = row_units(np.maximum(-least, greatest))
    if len(rows := np.flatnonzero(bounds_cross(header.row_lower, header.row_upper, tolerance, unit))):
        row_names = header.all_row_names
        return f"The bounds cross on {_listed([row_names[i] for i in rows], 'row')}."
    mine = [np.empty(0, np.int64)]
    for page in shard.pages:
        if page.lower is not None or page.upper is not None:
            lower = np.broadcast_to(0.0 if page.lower is None else page.lower, len(page))
            upper = np.broadcast_to(np.inf if page.upper is None else page.upper, len(page))
            slots = np.flatnonzero((lower >= upper) & (page.cost < np.inf))
            mine.append(page.ids(slots[bounds_cross(lower[slots], upper[slots], tolerance)][: _NAMES_SHOWN * 4]))
    ids = np.sort(np.concatenate(comm.allgather(np.concatenate(mine))))[:_NAMES_SHOWN]
    return f"The bounds cross on {_listed(names.names_of(ids), 'column')}." if len(ids) else None


def peak_memory() -> int:
    """This process's resident peak. Linux's rusage would count the parent's from before the exec."""
    try:
        with open("/proc/self/status") as status:
            return next(int(line.split()[1]) * 1024 for line in status if line.startswith("VmHWM"))
    except (OSError, StopIteration):
        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)


def _listed(names: list[str], noun: str) -> str:
    more = f" and {len(names) - _NAMES_SHOWN} more" if len(names) > _NAMES_SHOWN else ""
    return f"{noun}{'s' * (len(names) > 1)} {', '.join(names[:_NAMES_SHOWN])}{more}"
