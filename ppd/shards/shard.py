"""One rank's share of the columns. Nothing here talks to other ranks."""

from collections.abc import Iterable, Iterator

import numpy as np

from ppd.core.arrays import Flags, Floats, Integers
from ppd.core.columns import Columns
from ppd.shards import kernels
from ppd.shards.page import Page
from ppd.shards.row_bests import RowBests

_DEFAULTS = {"cost": 0.0, "lower": 0.0, "upper": np.inf}
_JOINED_SLOTS = 1 << 15


class Shard:
    """Pages end to end. A column's slot is its place among all of them; only adding columns may change it."""

    def __init__(self, row_count: int, pages: Iterable[Page] = ()) -> None:
        self.row_count = row_count
        self.pages: list[Page] = []
        self.first_slots = [0]
        self._found, self._reduced = np.empty(0, np.int64), np.empty(0)
        for page in pages:
            self.append(page)

    def append(self, page: Page) -> None:
        self.pages.append(page)
        self.first_slots.append(self.slot_count + len(page))
        if len(page) >= len(self._found):
            self._found, self._reduced = np.empty(len(page) + 1, np.int64), np.empty(len(page) + 1)

    def extend(self, page: Page) -> None:
        """As `append`, but joins it to a small last page, since each page has a fixed cost a pass."""
        if self.pages and len(self.pages[-1]) < _JOINED_SLOTS:
            self.first_slots.pop()
            page = self.pages.pop().followed_by(page)
        self.append(page)

    @property
    def slot_count(self) -> int:
        return self.first_slots[-1]

    def blocks(self) -> Iterator[Columns]:
        return (page.unpack(page.used_slots) for page in self.pages)

    def by_page(self, slots: Integers) -> Iterator[tuple[Page, Integers, slice]]:
        """For rising slots: each page with some of them, their places in it, and which of them those are."""
        cuts = np.searchsorted(slots, self.first_slots).tolist()
        for page, first, begin, end in zip(self.pages, self.first_slots, cuts, cuts[1:], strict=False):
            if end > begin:
                yield page, slots[begin:end] - first, slice(begin, end)

    def fetch(self, slots: Integers) -> Columns:
        """The columns in these rising slots."""
        parts = [page.unpack(places) for page, places, _ in self.by_page(slots)]
        return Columns.join(parts) if parts else Columns.empty(self.row_count)

    def attribute(self, name: str, slots: Integers) -> Floats:
        """The `cost`, `lower` or `upper` of these rising slots."""
        found = np.full(len(slots), _DEFAULTS[name])
        for page, places, where in self.by_page(slots):
            if getattr(page, name) is not None:
                found[where] = getattr(page, name)[places]
        return found

    def assign(self, name: str, slots: Integers, values: Floats) -> None:
        for page, places, where in self.by_page(slots):
            if getattr(page, name) is None:
                setattr(page, name, np.full(len(page), _DEFAULTS[name]))
            getattr(page, name)[places] = values[where]

    def find(self, ids: Integers) -> tuple[Integers, Integers]:
        """The rising slots of those ids that this rank holds, and the id in each."""
        slots, found = [np.empty(0, np.int64)], [np.empty(0, np.int64)]
        for page, first in zip(self.pages, self.first_slots, strict=False):
            offsets = ids[(ids >= page.first_id) & (ids <= page.first_id + int(page.id_offsets.max()))] - page.first_id
            if len(offsets):
                places = np.flatnonzero(np.isin(page.id_offsets, offsets))
                places = places[page.cost[places] < np.inf]
                slots.append(places + first)
                found.append(page.ids(places))
        return np.concatenate(slots), np.concatenate(found)

    def below(
        self, dual: Floats, threshold: float, cost_weight: float = 1.0, stride: int = 1, phase: int = 0
    ) -> tuple[Integers, Floats]:
        """The rising slots whose reduced cost is below the threshold, and those reduced costs.

        With a stride, only of every `stride`-th tile from tile `phase` on.
        """
        slots, reduced = [np.empty(0, np.int64)], [np.empty(0)]
        for page, first in zip(self.pages, self.first_slots, strict=False):
            page_phase = (phase - first // kernels.LANES) % stride
            places, values = self._price(page, dual, threshold, cost_weight, stride, page_phase)
            slots.append(places + first)
            reduced.append(values.copy())
        return np.concatenate(slots), np.concatenate(reduced)

    def smallest(
        self, dual: Floats, threshold: float, count: int, skip: Flags | None = None, cost_weight: float = 1.0
    ) -> tuple[Integers, Floats]:
        """As `below`, but at most the `count` smallest, and none where `skip` holds.

        The threshold tightens from page to page, so that late pages write almost nothing.
        """
        slots, reduced = np.empty(0, np.int64), np.empty(0)
        for page, first in zip(self.pages, self.first_slots, strict=False):
            places, values = self._price(page, dual, threshold, cost_weight, 1, 0)
            places += first
            if cost_weight < 0:  # the spare slots' infinite cost has turned attractive
                places, values = places[values > -np.inf], values[values > -np.inf]
            if skip is not None:
                wanted = ~skip[places]
                places, values = places[wanted], values[wanted]
            slots, reduced = np.concatenate([slots, places]), np.concatenate([reduced, values])
            if len(slots) > 2 * count:
                slots, reduced = keep_smallest(slots, reduced, count)
                threshold = float(np.nextafter(reduced.max(initial=-np.inf), np.inf))
        return keep_smallest(slots, reduced, count)

    def best_of_rows(self, dual: Floats, threshold: float, cutoffs: Floats, skip: Flags) -> tuple[Integers, Floats]:
        """As `below`, but only the `RowBests` under these cutoffs, and none where `skip` holds."""
        bests = RowBests(cutoffs)
        for page, first in zip(self.pages, self.first_slots, strict=False):
            places, values = self._price(page, dual, threshold, 1.0, 1, 0)
            wanted = ~skip[first:][places]
            bests.offer(page, places[wanted], values[wanted], first)
        return bests.found()

    def varied(self, dual: Floats, threshold: float, count: int, skip: Flags) -> Integers:
        """About `count` rising slots below the threshold: the best of each run, since neighbours are alike."""
        slots = [np.empty(0, np.int64)]
        for page, first in zip(self.pages, self.first_slots, strict=False):
            places, values = self._price(page, dual, threshold, 1.0, 1, 0)
            run = 1 + len(places) * self.slot_count // (count * len(page))
            slots.append(first + places[: kernels.best_of_runs(places, values, skip[first:], run)])
        return np.concatenate(slots)

    def _price(
        self, page: Page, dual: Floats, threshold: float, cost_weight: float, stride: int, phase: int
    ) -> tuple[Integers, Floats]:
        count = kernels.price(
            *page.matrix, page.cost, dual, cost_weight, threshold, stride, phase, self._found, self._reduced
        )
        return self._found[:count], self._reduced[:count]


def keep_smallest(slots: Integers, scores: Floats, count: int) -> tuple[Integers, Floats]:
    """The `count` smallest, in their order. Ties go by a hash, since neighbours in a file cover the same rows."""
    if len(slots) <= count:
        return slots, scores
    last = np.partition(scores, count)[count]
    kept = scores < last
    missing = count - np.count_nonzero(kept)
    if missing:
        tied = np.flatnonzero(scores == last)
        kept[tied[np.argpartition(slots[tied].astype(np.uint32) * np.uint32(2654435761), missing)[:missing]]] = True
    chosen = np.flatnonzero(kept)
    return slots[chosen], scores[chosen]
