"""The moves of one rank: making a plan from nothing, and choosing again for a part of the best one."""

import math
import time
from collections.abc import Callable
from functools import cached_property

import numpy as np

from ppd.integer.covers import better_cover
from ppd.integer.dive import Dive, Style
from ppd.integer.neighbourhoods import Neighbourhoods, dearest, related
from ppd.integer.partitions import Partitions
from ppd.integer.plan import Plan
from ppd.integer.rota import Move
from ppd.integer.wanderer import Wanderer
from ppd.integer.workshop import Workshop

_MOSTLY = 0.9
_MOST_COVERING_DIVE_ROWS = 1000
"""Their relaxations fill in: on 4,000 rows one dive outlasted fifty covers."""
_WIDE_GAP = 0.02
_COLUMNS_PER_ROW, _FULL_COLUMNS_PER_ROW = 40, 300
"""Where the gap is wide, the columns that complete a partition are often dear ones."""
_SHORT_PLAN = 15
"""Columns of a plan that a few neighbourhoods search all over."""
_FIRST_DIVE_ROWS, _LEAST_DIVE_ROWS = 300.0, 120.0


class Heuristics:
    def __init__(self, shop: Workshop, relaxed: Plan) -> None:
        self._shop, self._board, self._relaxed, form = shop, shop.board, relaxed, shop.form
        self._count, self._began = len(form.rows), time.perf_counter()
        self._covers = bool((form.is_covering & (form.rows.lower <= 1)).mean() > _MOSTLY and form.least_cost >= 0)
        is_exclusive = form.is_partitioning | form.is_packing
        self._partitions_apply = bool(is_exclusive.mean() > _MOSTLY and form.is_partitioning.any())
        self._neighbourhoods, self._dive_rows, self._dives = Neighbourhoods(shop, _COLUMNS_PER_ROW), _FIRST_DIVE_ROWS, 0
        self._full_neighbourhoods = Neighbourhoods(shop, _FULL_COLUMNS_PER_ROW)
        self._wanderer = Wanderer(shop, self._full_neighbourhoods)
        self._covering_luck = 1.0
        """How often a cover has been of use. Side rows may refuse them all."""
        self._own: Plan | None = None
        """The best that it has, which may be artificial in part, or another than the board's at the same cost."""
        self._raw: dict[str, list[float]] = {}
        """What each way of making a plan has made."""

    def shares(self) -> dict[Move, float]:
        board, is_tall = self._board, self._count > 2 * _LEAST_DIVE_ROWS
        have_covers_failed = bool(self._raw) and board.best is None
        may_dive = not self._covers or self._count <= _MOST_COVERING_DIVE_ROWS or have_covers_failed
        if (plan := self._plan()) is None:
            return {self.cover if self._covers and not self._raw else self.dive: 1.0}
        is_wide = board.objective - board.bound > _WIDE_GAP * abs(board.objective) or board.best is None
        perturbs = self._partitions_apply * (1.0 if is_wide else 0.1)
        return {
            self.recover: 10.0 * self._covers * max(self._covering_luck, 0.03),
            self.cover: self._covers * self._favour("cover"),
            self.choose_again: 1.0,
            self.choose_among_more: float(self._partitions_apply and is_wide),
            self.wander: 20 * perturbs * min(1.0, _SHORT_PLAN / max(1, len(plan.x))) ** 3,
            self.dive_again: 1.5 * (may_dive and is_tall) * math.sqrt(self._favour("dive")),
            self.dive: may_dive * self._favour("dive"),
            self.perturb: 2 * perturbs * self._favour("perturb"),
            self.perturb_again: 4 * perturbs * math.sqrt(self._favour("perturb")),
        }

    def dive(self) -> float:
        rng, self._dives = self._shop.rng, self._dives + 1
        style = self._style() if self._dives > 1 or self._shop.form.comm.rank else Style(0.1, 0.1, True)
        relaxed = self._relaxed if len(self._relaxed.x) and (self._dives == 1 or rng.random() < 0.7) else None
        return self._restart("dive", lambda: Dive(self._shop, style).run(Plan.empty(self._count), relaxed))

    def cover(self) -> float:
        spare = self._shop.spare
        nothing = Plan(spare, np.ceil(self._shop.form.rows.lower[spare.rows]).clip(0))
        nothing = nothing.take(nothing.x > 0)
        return self._restart("cover", lambda: better_cover(self._shop, nothing, nothing.x > 0, self._effort))

    def perturb(self) -> float:
        seconds = min(0.1 + self._elapsed / 20, 0.5 * self._effort)
        return self._restart("perturb", lambda: self._partitions.afresh(seconds))

    def choose_again(self) -> float:
        return self._improve(lambda plan: self._neighbourhoods.step(plan, self._effort))

    def choose_among_more(self) -> float:
        return self._improve(lambda plan: self._full_neighbourhoods.step(plan, self._effort))

    def wander(self) -> float:
        return self._improve(lambda plan: self._wanderer.step(plan, self._effort / 2))

    def recover(self) -> float:
        shop, rng = self._shop, self._shop.rng
        share, effort = rng.uniform(0.35, 0.7), self._effort * 0.2 * 5 ** rng.random()

        def attempt(plan: Plan) -> Plan:
            cover = better_cover(shop, plan, dearest(plan, shop.board.dual, share, rng), effort)
            self._covering_luck += 0.05 * ((cover is not plan) - self._covering_luck)
            return cover

        return self._improve(attempt)

    def dive_again(self) -> float:
        """The part grows while dives find nothing."""
        shop, rows = self._shop, self._dive_rows * math.exp(0.3 * self._shop.rng.normal())

        def attempt(plan: Plan) -> Plan | None:
            freed = related(plan, shop.core, self._board.dual, rows, shop.rng)
            return Dive(shop, self._style()).run(plan.take(~freed), None, plan.objective)

        gain = self._improve(attempt)
        self._dive_rows = min(max(self._dive_rows * (0.97 if gain else 1.04), _LEAST_DIVE_ROWS), 0.7 * self._count)
        return gain

    def perturb_again(self) -> float:
        return self._improve(lambda plan: self._partitions.near(plan, 0.2 * self._effort))

    @cached_property
    def _partitions(self) -> Partitions:
        return Partitions(self._shop)

    @property
    def _elapsed(self) -> float:
        return time.perf_counter() - self._began

    @property
    def _effort(self) -> float:
        """A long search can afford long attempts."""
        return math.sqrt(max(1.0, self._elapsed / 10))

    def _style(self) -> Style:
        rng = self._shop.rng
        return Style(math.exp(rng.uniform(math.log(0.04), math.log(0.25))), rng.uniform(0.05, 0.5), rng.random() < 0.8)

    def _favour(self, way: str) -> float:
        """Less for a way whose plans leave a wider gap than another's."""
        gaps = {name: max(min(made) - self._board.bound, 1e-300) for name, made in self._raw.items()}
        return max((min(gaps.values()) / gaps[way]) ** 3, 0.05) if gaps.get(way, np.inf) < np.inf else 0.5

    def _plan(self) -> Plan | None:
        best, own = self._board.best, self._own
        if best is not None and (own is None or not own.is_real or best.objective < own.objective):
            self._own = best
        return self._own

    def _improve(self, attempt: Callable[[Plan], Plan | None]) -> float:
        plan = self._plan()
        assert plan is not None
        return self._keep(attempt(plan), plan)

    def _restart(self, way: str, make: Callable[[], Plan | None]) -> float:
        """A promising plan is polished before it is compared."""
        began, plan, made = time.perf_counter(), make(), self._raw.setdefault(way, [])
        made.append(np.inf if plan is None else plan.objective)
        allowance = time.perf_counter() - began
        is_promising = sum(value < made[-1] for each in self._raw.values() for value in each) <= len(made) // 4
        until = time.perf_counter() + allowance / 2
        while plan is not None and is_promising and time.perf_counter() < until and not self._covers:
            if (old := self._plan()) is None or plan.objective < old.objective:
                break
            self._board.check()
            before, plan = plan.objective, self._neighbourhoods.step(plan, 1.0)
            until = time.perf_counter() + allowance / 2 if plan.objective < before else until
        return self._keep(plan, self._plan())

    def _keep(self, plan: Plan | None, old: Plan | None) -> float:
        if plan is None or not self._shop.meets_rows(plan):
            return 0.0
        self._board.offer(plan)
        if old is None or (plan.objective <= old.objective and plan.is_real >= old.is_real):
            self._own = plan
        if old is None or plan.objective > self._board.below(old.objective):
            return 0.0
        return (old.objective - plan.objective) / max(old.objective - self._board.bound, 1e-300)
