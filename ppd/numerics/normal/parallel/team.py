"""The ranks that share the normal equations. Rank 0 leads the barrier, and the others do their part when told."""

from collections.abc import Callable
from dataclasses import replace
from itertools import pairwise
from typing import Any, TypeVar

import numpy as np

from ppd.cluster.communicator import Communicator
from ppd.cluster.wire import Wire
from ppd.core.arrays import Array, Floats
from ppd.core.columns import Columns
from ppd.numerics.normal.parallel.panels import Panels
from ppd.numerics.normal.parallel.products import Products
from ppd.numerics.normal.parallel.tiling import Core
from ppd.numerics.normal.system import Abandoned, System

Value = TypeVar("Value")


class Team:
    """`lead` and `release` are collective. Rank 0 alone calls the other public methods, from the work that it leads."""

    def __init__(
        self, comm: Communicator, cancelled: Callable[[], bool], busy: Callable[[str], None] = lambda _: None
    ) -> None:
        """`busy` is told, often, what is taking the time."""
        self._comm, self._wire, self._panels = comm, Wire(comm), Panels(comm)
        self._cancelled, self._busy = cancelled, busy
        self.size, self.has_factor = comm.size, False

    def lead(self, work: Callable[[], Value]) -> Value | None:
        """Rank 0 does the work, and gets its outcome. The others serve until it is done."""
        with self._comm.together():
            if self._comm.is_root:
                outcome = work()
                self._comm.broadcast(None)
                return outcome
            while (task := self._comm.broadcast(None)) is not None:
                getattr(self, task[0])(*task[1])
            return None

    def load(self, system: System) -> None:
        columns = system.columns
        cuts = np.searchsorted(columns.starts, np.linspace(0, len(columns.rows), self.size + 1))
        shares = [(_span(columns, a, b), system.theta[a:b]) for a, b in pairwise(cuts)]
        self._all("_load", system.delta, own=(shares,))

    def gradients(self, right: Floats, diagonal: Floats, error: float, most: int) -> tuple[Floats, int, bool]:
        outcome: tuple[Floats, int, bool] | None = self._all("_gradients", right, diagonal, error, most)
        if outcome is None:
            raise Abandoned
        return outcome

    def factor(self, core: Core, dtype: np.dtype, boost: float) -> bool:
        self.has_factor, cancelled = self._all("_factor", core, dtype, boost)
        if cancelled:
            raise Abandoned
        return self.has_factor

    def solve_core(self, right: Floats) -> Floats:
        unit = np.abs(right).max(initial=0) or 1.0  # keeps it within single precision's range
        solution: Floats = self._all("_solve_core", own=(right / unit,))[: len(right)] * unit
        return solution

    def times(self, y: Floats) -> Floats:
        self._busy("conjugate gradients")
        product, cancelled = self._all("_times", own=(y,))
        if cancelled:
            raise Abandoned
        return np.asarray(product)

    def tick(self) -> None:
        """For rank 0's own long work."""
        self._busy("eliminating the solution's columns")
        if self._cancelled():
            raise Abandoned

    def release(self) -> None:
        """Give the factor's memory back."""
        self._panels, self.has_factor = Panels(self._comm), False

    def _all(self, name: str, *shared: Any, own: tuple[Any, ...] = ()) -> Any:
        self._comm.broadcast((name, shared))
        return getattr(self, name)(*shared, *own)

    def _load(self, delta: Floats, shares: list[tuple[Columns, Floats]] | None = None) -> None:
        mine = self._comm.exchange(shares or [None] * self.size)[0]
        assert mine is not None
        self._products, self._row_count = Products(self._wire, *mine, delta), len(delta)

    def _gradients(self, right: Floats, diagonal: Floats, error: float, most: int) -> tuple[Floats, int, bool] | None:
        def go_on() -> bool:
            self._busy("conjugate gradients")
            return not self._cancelled()

        with self._wire.exchanging():
            return self._products.gradients(right, diagonal, error, most, go_on)

    def _factor(self, core: Core, dtype: np.dtype, boost: float) -> tuple[bool, bool]:
        def go_on(done: float) -> bool:
            self._busy(f"factorizing {len(core.tiling) * core.tiling.width:,} rows, {done:.0%} done")
            return not self._cancelled()

        return self._panels.factor(core, dtype, boost, go_on), self._comm.any(self._cancelled())

    def _solve_core(self, right: Floats | None = None) -> Array:
        return self._panels.solve(right)

    def _times(self, y: Floats | None = None) -> tuple[Floats, float]:
        y = np.empty(self._row_count) if y is None else y
        with self._wire.exchanging():
            self._wire.finish(self._wire.start_broadcast(y, 0))
            return self._products.times(y, float(self._cancelled()))


def _span(columns: Columns, begin: int, end: int) -> Columns:
    """The entries of a range of columns, without a copy of them."""
    first, last = columns.starts[begin], columns.starts[end]
    values = None if columns.values is None else columns.values[first:last]
    starts = columns.starts[begin : end + 1] - first
    return replace(
        Columns.empty(0), ids=columns.ids[begin:end], starts=starts, rows=columns.rows[first:last], values=values
    )
