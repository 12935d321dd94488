"""A rank's primal heuristics, constructive and improving, and the share of its time that each is due."""

import math
import time
from collections.abc import Callable
from functools import cached_property

import numpy as np

from ppd.integer.heuristics.context import HeuristicContext
from ppd.integer.heuristics.covering.improve import better_cover
from ppd.integer.heuristics.dive import Dive, DiveStyle
from ppd.integer.heuristics.iterated_local_search import IteratedLocalSearch
from ppd.integer.heuristics.lns import LargeNeighbourhoodSearch, most_wasteful, related
from ppd.integer.heuristics.partitioning.tuning import TunedWedelin
from ppd.integer.heuristics.scheduler import Heuristic
from ppd.integer.model.solution import Solution

_MOSTLY = 0.9
_MOST_COVERING_DIVE_ROWS = 1000
"""Their relaxations fill in: on 4,000 rows one dive outlasted fifty covers."""
_WIDE_GAP = 0.02
_COLUMNS_PER_ROW, _FULL_COLUMNS_PER_ROW = 40, 300
"""Where the gap is wide, the columns that complete a partition are often expensive ones."""
_FEW_COLUMNS = 15
"""Columns of a solution that a few neighbourhoods search all over."""
_FIRST_DIVE_ROWS, _LEAST_DIVE_ROWS = 300.0, 120.0
_DIVES = "dive by columns", "dive by pairs"
_LEAST_DEEP_ROWS = 150
_REPAIR_SHARE = 40.0
"""Of neighbourhood search, while it weights the rows for a first solution."""


class Portfolio:
    _first_style = DiveStyle(0.1, 0.1, True)

    def __init__(self, context: HeuristicContext, relaxed: Solution) -> None:
        self._context, self._state, self._relaxed, form = context, context.state, relaxed, context.form
        self._count, self._began = len(form.rows), time.perf_counter()
        most = _MOSTLY * np.count_nonzero(~form.is_side)
        self._covers = bool((form.is_covering & (form.rows.lower <= 1)).sum() > most and form.least_cost >= 0)
        self._wedelin_applies = bool(
            (form.is_partitioning | form.is_packing).sum() > most and form.is_partitioning.any()
        )
        self.has_wide_pool = len(context.pool.columns) > _COLUMNS_PER_ROW * self._count
        self._dive_rows, self._dives = _FIRST_DIVE_ROWS, 0
        self._lns = LargeNeighbourhoodSearch(context, _COLUMNS_PER_ROW)
        self._wide_lns = LargeNeighbourhoodSearch(context, _FULL_COLUMNS_PER_ROW)
        self._deep_lns = LargeNeighbourhoodSearch(context, _COLUMNS_PER_ROW, by_tree=True)
        self._iterated = IteratedLocalSearch(context, self._wide_lns)
        self._cover_success_rate = 1.0
        """How often a cover has been of use. Side rows may refuse them all."""
        self._working: Solution | None = None
        """The best that it has, which may be artificial in part, or another than the state's at the same cost."""
        self._constructed: dict[str, list[float]] = {}
        """The objectives that each constructive heuristic has reached."""

    @property
    def is_gap_wide(self) -> bool:
        state = self._state
        return state.objective - state.bound > _WIDE_GAP * abs(state.objective) or not state.has_found

    def shares(self) -> dict[Heuristic, float]:
        state, is_tall = self._state, self._count > 2 * _LEAST_DIVE_ROWS
        have_covers_failed = bool(self._constructed) and not state.has_found
        may_dive = not self._covers or self._count <= _MOST_COVERING_DIVE_ROWS or have_covers_failed
        if (solution := self._solution()) is None:
            return {self.row_weighting if self._covers and not self._constructed else self.dive: 1.0}
        is_wide, repair_share = self.is_gap_wide, _REPAIR_SHARE * (state.incumbent is None)
        dive_merit = max(self._merit(name) for name in _DIVES)
        wedelin_share = self._wedelin_applies * (1.0 if is_wide else 0.1)
        lead = 3.0 if self._merit("wedelin") == 1 else 1.0  # where it leads, the others rarely catch up
        return {
            self.partial_row_weighting: 10.0 * self._covers * max(self._cover_success_rate, 0.03),
            self.row_weighting: self._covers * self._merit("row weighting"),
            self.lns: 1.0 + repair_share * (not self.has_wide_pool),
            self.wide_lns: ((self._wedelin_applies and is_wide) + repair_share) * self.has_wide_pool,
            self.deep_lns: 2.0 * (self._count > _LEAST_DEEP_ROWS and not self._covers) * dive_merit,
            self.iterated_local_search: 20 * wedelin_share * min(1.0, _FEW_COLUMNS / max(1, len(solution.x))) ** 3,
            self.partial_dive: 1.5 * (may_dive and is_tall) * math.sqrt(dive_merit),
            self.dive: may_dive * dive_merit,
            self.wedelin: 2 * wedelin_share * self._merit("wedelin"),
            self.guided_wedelin: 4 * lead * wedelin_share * math.sqrt(self._merit("wedelin")),
        }

    def dive(self) -> float:
        rng, self._dives = self._context.rng, self._dives + 1
        style = self._style() if self._dives > 1 or self._context.form.comm.rank else self._first_style
        relaxed = self._relaxed if len(self._relaxed.x) and (self._dives == 1 or rng.random() < 0.7) else None
        name = _DIVES[style.by_pairs]
        return self._construct(name, lambda: Dive(self._context, style).run(Solution.empty(self._count), relaxed))

    def row_weighting(self) -> float:
        artificials = self._context.artificials
        nothing = Solution(artificials, np.ceil(self._context.form.rows.lower[artificials.rows]).clip(0))
        nothing = nothing.take(nothing.x > 0)
        return self._construct(
            "row weighting", lambda: better_cover(self._context, nothing, nothing.x > 0, self._effort)
        )

    def wedelin(self) -> float:
        seconds = min(0.1 + self._elapsed / 20, 0.5 * self._effort)
        return self._construct("wedelin", lambda: self._wedelin.construct(seconds))

    def lns(self) -> float:
        return self._improve(lambda solution: self._lns.step(solution, self._effort))

    def wide_lns(self) -> float:
        return self._improve(lambda solution: self._wide_lns.step(solution, self._effort))

    def deep_lns(self) -> float:
        return self._improve(lambda solution: self._deep_lns.step(solution, self._effort))

    def iterated_local_search(self) -> float:
        return self._improve(lambda solution: self._iterated.step(solution, self._effort / 2))

    def partial_row_weighting(self) -> float:
        context, rng = self._context, self._context.rng
        share, effort = rng.uniform(0.35, 0.7), self._effort * 0.2 * 5 ** rng.random()

        def attempt(solution: Solution) -> Solution:
            cover = better_cover(context, solution, most_wasteful(solution, context.state.dual, share, rng), effort)
            self._cover_success_rate += 0.05 * ((cover is not solution) - self._cover_success_rate)
            return cover

        return self._improve(attempt)

    def partial_dive(self) -> float:
        """The part grows while dives find nothing."""
        context, rows = self._context, self._dive_rows * math.exp(0.3 * self._context.rng.normal())

        def attempt(solution: Solution) -> Solution | None:
            freed = related(solution, context, rows)
            return Dive(context, self._style()).run(solution.take(~freed), None, solution.objective)

        gain = self._improve(attempt)
        self._dive_rows = min(max(self._dive_rows * (0.97 if gain else 1.04), _LEAST_DIVE_ROWS), 0.7 * self._count)
        return gain

    def guided_wedelin(self) -> float:
        return self._improve(lambda solution: self._wedelin.guided(solution, 0.2 * self._effort))

    @cached_property
    def _wedelin(self) -> TunedWedelin:
        return TunedWedelin(self._context)

    @property
    def _elapsed(self) -> float:
        return time.perf_counter() - self._began

    @property
    def _effort(self) -> float:
        """A long search can afford long attempts."""
        return math.sqrt(max(1.0, self._elapsed / 10))

    def _style(self) -> DiveStyle:
        """Ryan-Foster decisions are the quicker, but where they leave a wide gap fixing columns may do far better."""
        rng, (columns, pairs) = self._context.rng, map(self._merit, _DIVES)
        if _DIVES[False] not in self._constructed:
            columns = 10.0 if self.is_gap_wide and self._constructed else pairs / 4
        pace, noise = math.exp(rng.uniform(math.log(0.04), math.log(0.25))), rng.uniform(0.05, 0.5)
        return DiveStyle(pace, noise, rng.random() * (pairs + columns) < pairs)

    def _merit(self, name: str) -> float:
        """Less for a heuristic whose solutions leave a wider gap than another's."""
        gaps = {name: max(min(made) - self._state.bound, 1e-300) for name, made in self._constructed.items()}
        return max((min(gaps.values()) / gaps[name]) ** 3, 0.05) if gaps.get(name, np.inf) < np.inf else 0.5

    def _solution(self) -> Solution | None:
        best, working = self._state.incumbent, self._working
        is_better = working is None or not working.has_no_artificials or self._state.objective < working.objective
        if self._state.has_found and is_better:
            self._working = best
        return self._working

    def _improve(self, attempt: Callable[[Solution], Solution | None]) -> float:
        solution = self._solution()
        assert solution is not None
        if not self._context.side_rows.is_all_it_lacks(solution):
            solution = self._working = self._context.reweighted(solution)
        return self._keep(attempt(solution), solution)

    def _construct(self, name: str, make: Callable[[], Solution | None]) -> float:
        """A promising solution is polished before it is compared."""
        began, solution, made = time.perf_counter(), make(), self._constructed.setdefault(name, [])
        made.append(np.inf if solution is None else solution.objective)
        seconds = time.perf_counter() - began
        is_promising = sum(value < made[-1] for each in self._constructed.values() for value in each) <= len(made) // 4
        until = time.perf_counter() + seconds / 2
        while solution is not None and is_promising and time.perf_counter() < until and not self._covers:
            if (old := self._solution()) is None or solution.objective < old.objective:
                break
            self._state.check()
            before, solution = solution.objective, self._lns.step(solution, 1.0)
            until = time.perf_counter() + seconds / 2 if solution.objective < before else until
        return self._keep(solution, self._solution())

    def _keep(self, solution: Solution | None, old: Solution | None) -> float:
        if solution is None or not self._context.meets_rows(solution):
            return 0.0
        side_rows, before = self._context.side_rows, self._state.objective
        self._state.offer(solution := side_rows.completed(solution))
        is_sound = old is None or side_rows.is_all_it_lacks(solution) >= side_rows.is_all_it_lacks(old)
        if old is None or (solution.objective <= old.objective and is_sound):
            self._working = solution
        if side_rows.soft.any() or self._state.incumbent is None:  # most gains then only pay off penalties
            return self._state.gain_since(before)
        if old is None or solution.objective > self._state.below(old.objective):
            return 0.0
        return (old.objective - solution.objective) / max(old.objective - self._state.bound, 1e-300)
