"""Leaving a plan that no neighbourhood improves: force in a likely column, mend the plan, and polish it."""

import numpy as np

from ppd.integer.dive import Dive, Style
from ppd.integer.neighbourhoods import Neighbourhoods
from ppd.integer.plan import Plan
from ppd.integer.remainder import Remainder
from ppd.integer.workshop import Workshop

_LIKELY_PER_ROW = 30
_IDLE_STEPS = 8
_WARMTH = 0.15
"""The mean loss that it accepts, as a share of the gap."""
_HOMING = 0.05
"""The chance of starting from the best plan again."""


class Wanderer:
    def __init__(self, shop: Workshop, neighbourhoods: Neighbourhoods) -> None:
        self._shop, self._neighbourhoods = shop, neighbourhoods
        self._here: Plan | None = None

    def step(self, best: Plan, effort: float) -> Plan | None:
        shop, board, rng = self._shop, self._shop.board, self._shop.rng
        here = self._here = best if self._here is None or rng.random() < _HOMING else self._here
        likely = min(_LIKELY_PER_ROW * len(board.dual), len(shop.core.columns))
        forced = Plan(shop.core.columns.take(rng.integers(likely, size=1)), np.ones(1))
        stays = Remainder(board.form, forced).fits(here.columns) & (here.columns.ids >= 0)
        fixed = here.take(stays & (here.columns.ids != forced.columns.ids[0])).plus(forced.columns, forced.x)
        if (plan := Dive(shop, Style(0.1, 0.3, True)).run(fixed)) is None or not shop.meets_rows(plan):
            return None
        plan = self._neighbourhoods.polished(plan, effort, _IDLE_STEPS)
        if plan.objective < here.objective + _WARMTH * rng.exponential() * (here.objective - board.dual_bound):
            self._here = plan
        return plan
