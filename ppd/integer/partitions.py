"""Attempts by cost perturbation, with a tuning that is drawn near the best ones so far."""

import math
from dataclasses import replace

import numpy as np

from ppd.core.arrays import contains
from ppd.core.columns import Columns
from ppd.integer.perturbation import Perturbation, Tuning
from ppd.integer.plan import Plan
from ppd.integer.workshop import Workshop

_MOST_ENTRIES = 1_000_000
_SLICE_SECONDS = 0.05
_FIRST_HASTE, _MOST_HASTE = 1e-3, 1e-2
_FIRST_MEMORY, _FIRST_BONUS, _KEPT_TUNINGS = 0.6, 0.8, 3
_FIRST_LOYALTY, _KEPT_SHARE = 0.6, 0.75
"""The discount on a guide's columns adapts, so that a new plan keeps about this share of them."""


class Partitions:
    """For models whose rows are partitioning or packing ones. Other rows only count through their duals."""

    def __init__(self, shop: Workshop) -> None:
        self._shop, form, core = shop, shop.form, shop.core
        self._is_kept = is_kept = form.is_partitioning | form.is_packing
        typical = float(np.median(np.abs(core.reduced[: 10 * len(is_kept)])))
        self._unit = typical + 1e-3 * form.largest_cost or 1.0
        found = core.columns.take(np.flatnonzero(core.columns.starts[:-1] < _MOST_ENTRIES))
        is_lacking = form.is_partitioning & (np.bincount(found.rows, minlength=len(is_kept)) == 0)
        self._columns = Columns.join([found, shop.spare.take(is_lacking[shop.spare.rows])])
        packing = np.flatnonzero(form.is_packing)
        self._slacks = replace(Columns.singletons(packing, np.ones(len(packing)), len(is_kept)), values=None)
        self._hastes, self._loyalty = [_FIRST_HASTE, _FIRST_HASTE], _FIRST_LOYALTY
        self._tunings: list[tuple[float, float, float]] = []

    def afresh(self, seconds: float) -> Plan | None:
        """From an attempt that is meant to take about this long."""
        tuning = self._tuning(self._hastes[0])
        plan, self._hastes[0] = self._attempt(Plan.empty(len(self._is_kept)), tuning, seconds)
        if plan is not None:
            self._tunings = sorted([*self._tunings, (plan.objective, tuning.memory, tuning.least_bonus)])
        return plan

    def near(self, guide: Plan, seconds: float) -> Plan | None:
        plan, self._hastes[1] = self._attempt(guide, self._tuning(self._hastes[1]), seconds)
        is_near = plan is not None and contains(plan.columns.ids, guide.columns.ids).mean() > _KEPT_SHARE
        self._loyalty = min(self._loyalty * (0.9 if is_near else 1.12), 1e3)
        return plan

    def _tuning(self, haste: float) -> Tuning:
        """Near one from the best third of the attempts."""
        best = self._tunings[: min(len(self._tunings) // 3, _KEPT_TUNINGS)]
        rng, known = self._shop.rng, best + [(0.0, _FIRST_MEMORY, _FIRST_BONUS)] * (len(best) < _KEPT_TUNINGS)
        _, memory, bonus = known[rng.integers(len(known))]
        forgetting = min(max((1 - memory) * math.exp(0.2 * rng.normal()), 0.08), 0.6)
        return Tuning(1 - forgetting, bonus * math.exp(0.35 * rng.normal()), haste)

    def _attempt(self, guide: Plan, tuning: Tuning, seconds: float) -> tuple[Plan | None, float]:
        """And the haste that would have suited."""
        shop, is_kept = self._shop, self._is_kept
        liked = guide.columns.take(guide.columns.ids >= 0)
        originals = Columns.join([self._columns, guide.columns.take(~contains(self._columns.ids, guide.columns.ids))])
        columns = Columns.join([originals, self._slacks])
        reduced = columns.reduced_costs(shop.board.dual) / self._unit
        reduced -= self._loyalty * contains(liked.ids, columns.ids)
        search = Perturbation(columns.on_rows(is_kept), reduced, int(is_kept.sum()), tuning, shop.seed())
        while not (is_found := search.advance(_SLICE_SECONDS)) and not search.has_failed:
            shop.board.check()
            if search.seconds > 3 * seconds:
                break
        plan = Plan.of(originals, search.x[: len(originals)].astype(np.float64))
        haste = min(tuning.haste * min(max(search.seconds / seconds, 0.6), 2.5), _MOST_HASTE)
        return plan if is_found and shop.meets_rows(plan) else None, haste
