"""A dive in many small steps, with pricing after each. A rough LP goes on from its parent's point, so each is cheap."""

import time
from dataclasses import replace

import numpy as np

from ppd.core.arrays import Array, Flags, Floats, Integers
from ppd.core.columns import Columns
from ppd.core.compiled import kernel
from ppd.core.record import record
from ppd.core.rows import Rows
from ppd.methods.rough.generation import RoughGeneration, fit
from ppd.numerics.multipliers import Multipliers

_PACE = 0.002
"""For each row that is left: how far, in all, a step rounds its columns up."""
_SURE, _IN_USE, _SINGLETON_SHARE = 0.95, 0.02, 0.2
_SETBACK, _RETRIES, _NOISE = 1.5, 3, 0.1
"""A step may cost this many typical duals. Without retries, dives under daily limits ended 8% over the LP, not 2%."""
_MET = 1e-9


@record
class _Node:
    fixed: Columns
    master: Multipliers

    @property
    def value(self) -> float:
        return float(self.fixed.cost.sum()) + self.master.objective

    @property
    def unmet_rows(self) -> int:
        return int(np.count_nonzero(self.master.rows.lower > _MET))


class RoughDive:
    """It takes each column once at most. `fixed` has those so far, whatever ends it."""

    def __init__(self, generation: RoughGeneration, master: Multipliers) -> None:
        self._generation, self._node = generation, _Node(Columns.empty(len(master.rows)), master)

    @property
    def fixed(self) -> Columns:
        return self._node.fixed

    def run(self, seconds: float = np.inf, cutoff: float = np.inf) -> bool:
        """Whether it has met the rows. It takes longer steps if it would not end in these seconds."""
        rows, began = self._node.unmet_rows, time.perf_counter()
        while left := self._node.unmet_rows:
            behind = left - rows * (1 - (time.perf_counter() - began) / max(seconds, 1e-9))
            child = self._best_child(max(0.5, _PACE * left), behind)
            if child is None or child.value > cutoff + _SETBACK * self._generation.unit:
                return False
            self._node = child
        return True

    def _best_child(self, rounding: float, least_rows: float) -> _Node | None:
        """After a setback it tries a shorter step, on other columns."""
        node, best = self._node, None
        merits = node.master.mean.x * np.where(node.master.columns.lengths == 1, _SINGLETON_SHARE, 1.0)
        for _ in range(1 + _RETRIES * (least_rows <= 0)):
            chosen = self._choose(merits, rounding, least_rows)
            if not chosen.any():
                break
            child = self._child(chosen)
            best = child if best is None or child.value < best.value else best
            if child.value < node.value + _SETBACK * self._generation.unit * max(1.0, rounding):
                break
            merits, rounding = np.where(chosen & (merits < _SURE), merits / 2, merits), rounding / 2
        return best

    def _choose(self, merits: Floats, rounding: float, least_rows: float) -> Flags:
        master, noise = self._node.master, self._generation.rng.random(len(merits))
        order = np.argsort(-merits * (1 - _NOISE * noise * (merits < _SURE)), kind="stable")
        order = order[: max(1, np.count_nonzero(merits > _IN_USE))]
        chosen, room = np.zeros(len(merits), np.bool_), master.rows.upper.copy()
        _take_in_turn(*master.columns.matrix, order, master.mean.x, rounding, least_rows, room, chosen)
        return chosen

    def _child(self, chosen: Flags) -> _Node:
        generation, master = self._generation, self._node.master
        activity, new = master.columns.times(chosen.astype(np.float64), len(master.rows)), master.columns.take(chosen)
        rows = Rows(master.rows.lower - activity, master.rows.upper - activity)
        left = replace(master.take(~chosen & fit(master.columns, rows.upper)), rows=rows)
        child = _Node(Columns.join([self.fixed, new]), left)
        if not child.unmet_rows:
            return replace(child, master=Multipliers.without_columns(rows, 0.0 * master.dual))
        return replace(child, master=generation.solved(generation.priced(generation.solved(left))[0]))


@kernel
def _take_in_turn(
    starts: Integers,
    rows: Array,
    values: Floats,
    order: Integers,
    x: Floats,
    rounding: float,
    least_rows: float,
    room: Floats,
    chosen: Flags,
) -> None:
    """Those that the rows have room for, until they are rounded up by enough and have enough entries."""
    for j in order:
        if rounding <= 0 and least_rows <= 0:
            return
        chosen[j] = True
        for k in range(starts[j], starts[j + 1]):
            chosen[j] &= (values[k] if len(values) else 1.0) <= room[rows[k]] + _MET
        for k in range(starts[j], starts[j + 1] if chosen[j] else starts[j]):
            room[rows[k]] -= values[k] if len(values) else 1.0
            least_rows -= room[rows[k]] <= _MET
        rounding -= (1 - x[j]) * (chosen[j] and x[j] < _SURE)
