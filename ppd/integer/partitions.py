"""Attempts by cost perturbation, with a tuning that is drawn near the best one so far."""

import math
from dataclasses import replace

import numpy as np

from ppd.core.columns import Columns
from ppd.integer.perturbation import Perturbation, Tuning
from ppd.integer.plan import Plan
from ppd.integer.remainder import Remainder
from ppd.integer.workshop import Workshop

_MOST_ENTRIES = 1_000_000
_SLICE_SECONDS = 0.05
_FIRST_HASTE = 1e-3


class Partitions:
    """For models whose rows are partitioning or packing ones. Other rows only count through their duals."""

    def __init__(self, shop: Workshop) -> None:
        self._shop, board, core = shop, shop.board, shop.core
        self._unit = (
            float(np.median(np.abs(core.reduced[: 10 * len(board.dual)]))) + 1e-3 * board.form.largest_cost or 1.0
        )
        self._haste, self._results = _FIRST_HASTE, [(np.inf, 0.6, 0.5)]

    def attempt(self, fixed: Plan, seconds: float) -> Plan | None:
        """A plan that contains `fixed`, from an attempt that is meant to take about this long."""
        board, form, rng = self._shop.board, self._shop.form, self._shop.rng
        remainder = Remainder(form, fixed)
        is_kept = remainder.is_live & (form.is_partitioning | form.is_packing)
        count = int(_MOST_ENTRIES / max(1.0, float(self._shop.core.columns.lengths.mean())))
        found = self._shop.core.cheapest(remainder.query(board.dual, count))
        packing = np.flatnonzero(is_kept & form.is_packing)
        slacks = replace(Columns.singletons(packing, np.ones(len(packing)), len(is_kept)), values=None)
        lacking = is_kept & (np.bincount(found.rows, minlength=len(is_kept)) == 0)
        originals = Columns.join(
            [found, self._shop.spare.take((lacking & form.is_partitioning)[self._shop.spare.rows])]
        )
        columns, (_, memory, bonus) = Columns.join([originals, slacks]), self._results[rng.integers(len(self._results))]
        forgetting = min(max((1 - memory) * math.exp(0.3 * rng.normal()), 0.08), 0.6)
        tuning = Tuning(1 - forgetting, bonus * math.exp(0.5 * rng.normal()), self._haste)
        reduced, seed = columns.reduced_costs(board.dual) / self._unit, int(rng.integers(1 << 30))
        search = Perturbation(columns.on_rows(is_kept), reduced, int(is_kept.sum()), tuning, seed)
        while (
            not (is_found := search.advance(_SLICE_SECONDS)) and not search.has_failed and search.seconds < 3 * seconds
        ):
            board.check()
        self._haste = min(self._haste * min(max(search.seconds / seconds, 0.4), 2.5), 0.01)
        if not is_found:
            return None
        plan = fixed.plus(originals, search.x[: len(originals)].astype(np.float64))
        self._results = sorted(
            [*(old for old in self._results if old[0] < np.inf), (plan.objective, tuning.memory, tuning.least_bonus)]
        )[:3]
        return plan if plan.meets(form.rows, board.options.primal_tolerance) else None
