"""Runs of Wedelin's heuristic, with parameters drawn near those that have done best so far."""

import math
from dataclasses import replace

import numpy as np

from ppd.core.arrays import contains
from ppd.core.columns import Columns
from ppd.integer.heuristics.context import HeuristicContext
from ppd.integer.heuristics.partitioning.wedelin import Parameters, Wedelin
from ppd.integer.model.solution import Solution

_MOST_ENTRIES = 1_000_000
_SLICE_SECONDS = 0.05
_FIRST_KAPPA_STEP, _MOST_KAPPA_STEP = 1e-3, 1e-2
_FIRST_THETA, _FIRST_DELTA, _KEPT_PARAMETERS = 0.6, 0.8, 3
_FIRST_DISCOUNT, _KEPT_SHARE = 0.6, 0.75
"""The discount on a guide's columns adapts, so that a new solution keeps about this share of them."""


class TunedWedelin:
    """For models whose rows are partitioning or packing ones. Other rows only count through their duals."""

    def __init__(self, context: HeuristicContext) -> None:
        self._context, form, pool = context, context.form, context.pool
        self._is_kept = is_kept = form.is_partitioning | form.is_packing
        typical = float(np.median(np.abs(pool.reduced[: 10 * len(is_kept)])))
        self._unit = typical + 1e-3 * form.largest_cost or 1.0
        found = pool.columns.take(np.flatnonzero(pool.columns.starts[:-1] < _MOST_ENTRIES))
        is_lacking = form.is_partitioning & (np.bincount(found.rows, minlength=len(is_kept)) == 0)
        self._columns = Columns.join([found, context.artificials.take(is_lacking[context.artificials.rows])])
        packing = np.flatnonzero(form.is_packing)
        self._slacks = replace(Columns.singletons(packing, np.ones(len(packing)), len(is_kept)), values=None)
        self._kappa_steps, self._discount = [_FIRST_KAPPA_STEP, _FIRST_KAPPA_STEP], _FIRST_DISCOUNT
        self._tried: list[tuple[float, float, float]] = []

    def construct(self, seconds: float) -> Solution | None:
        """From an attempt that is meant to take about this long."""
        parameters = self._parameters(self._kappa_steps[0])
        solution, self._kappa_steps[0] = self._attempt(Solution.empty(len(self._is_kept)), parameters, seconds)
        if solution is not None:
            self._tried = sorted([*self._tried, (solution.objective, parameters.theta, parameters.delta)])
        return solution

    def guided(self, guide: Solution, seconds: float) -> Solution | None:
        solution, self._kappa_steps[1] = self._attempt(guide, self._parameters(self._kappa_steps[1]), seconds)
        is_near = solution is not None and contains(solution.columns.ids, guide.columns.ids).mean() > _KEPT_SHARE
        self._discount = min(self._discount * (0.9 if is_near else 1.12), 1e3)
        return solution

    def _parameters(self, kappa_step: float) -> Parameters:
        """Near one from the best third of the attempts."""
        best = self._tried[: min(len(self._tried) // 3, _KEPT_PARAMETERS)]
        rng, known = self._context.rng, best + [(0.0, _FIRST_THETA, _FIRST_DELTA)] * (len(best) < _KEPT_PARAMETERS)
        _, theta, delta = known[rng.integers(len(known))]
        forgetting = min(max((1 - theta) * math.exp(0.2 * rng.normal()), 0.08), 0.6)
        return Parameters(1 - forgetting, delta * math.exp(0.35 * rng.normal()), kappa_step)

    def _attempt(self, guide: Solution, parameters: Parameters, seconds: float) -> tuple[Solution | None, float]:
        """And the step of kappa that would have suited."""
        context, is_kept = self._context, self._is_kept
        liked = guide.columns.take(guide.columns.ids >= 0)
        originals = Columns.join([self._columns, guide.columns.take(~contains(self._columns.ids, guide.columns.ids))])
        columns = Columns.join([originals, self._slacks])
        reduced = columns.reduced_costs(context.side_rows.dual) / self._unit
        reduced -= self._discount * contains(liked.ids, columns.ids)
        search = Wedelin(columns.on_rows(is_kept), reduced, int(is_kept.sum()), parameters, context.seed())
        while not (is_found := search.advance(_SLICE_SECONDS)) and not search.has_failed:
            context.state.check()
            if search.seconds > 3 * seconds:
                break
        solution = context.side_rows.completed(Solution.of(originals, search.x[: len(originals)].astype(np.float64)))
        kappa_step = min(parameters.kappa_step * min(max(search.seconds / seconds, 0.6), 2.5), _MOST_KAPPA_STEP)
        return solution if is_found and context.meets_rows(solution) else None, kappa_step
