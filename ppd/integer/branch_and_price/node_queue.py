"""A rank's open nodes. Its search's thread solves them, while its main thread reports on them and passes them on."""

import heapq
import itertools
import threading
from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ppd.core.arrays import Integers
from ppd.core.columns import Columns
from ppd.integer.branching.decisions import ColumnBound, Decision
from ppd.methods.generation.keys import PRICED
from ppd.methods.generation.smoothing import Centre
from ppd.numerics.dense.master import DenseMaster

_WARM_BYTES, _MOST_ALIVE = 200e6, 4000


class Origin(NamedTuple):
    """The candidate that made a node, its side, and how far its value had to move: a pseudocost's makings."""

    name: Hashable
    side: int
    move: float


@dataclass(eq=False)
class Node:
    bound: float
    """Safe: no solution in it costs less."""
    decisions: tuple[Decision, ...] = ()
    estimate: float = -np.inf
    """Its parent's objective, which orders nodes of equal bound."""
    share: float = 1.0
    """Of the whole tree, if children weighed the same."""
    columns: Columns | None = None
    """A pricer's that its parent used or has bounded."""
    warm: DenseMaster | None = None
    """Its parent's. Without one, it starts from the root's."""
    centre: Centre | None = None
    """Its parent's, for dual smoothing."""
    origin: Origin | None = None
    alive: Integers | None = None
    """Once `warm` is gone, the keys that it had: its ancestors have fixed all other explicit columns at 0."""
    unheard: int = 1
    """How many of the decisions, the last ones, are new to `warm`."""

    @property
    def bounded_keys(self) -> Integers:
        """Of the pricer's columns that its decisions name."""
        keys = [each.key for each in self.decisions if isinstance(each, ColumnBound) and each.key >= PRICED]
        return np.array(keys, np.int64)

    @property
    def cold(self) -> "Node":
        if self.warm is None:
            return self
        ids = self.warm.columns.ids
        return replace(self, warm=None, alive=ids if len(ids) <= _MOST_ALIVE and self.columns is None else None)


class NodeQueue:
    """A node stays here, as the current one, until its children take its place. So the bound always holds."""

    def __init__(self, rounded: Callable[[float], float]) -> None:
        self._rounded, self._lock, self._order = rounded, threading.Lock(), itertools.count()
        self._heap: list[tuple[float, float, int, Node]] = []
        self._current: Node | None = None
        self._is_paused = False
        self._warm_bytes = 0.0
        self.arrival = threading.Event()
        self.solved, self.closed_share = 0, 0.0
        self.unresolved = np.inf
        """The least bound of what was left unsearched, and not because of the cutoff."""

    def __len__(self) -> int:
        return len(self._heap) + (self._current is not None)

    @property
    def waiting(self) -> int:
        """Those that another rank could have."""
        return len(self._heap) + (self._is_paused and self._current is not None)

    @property
    def least_waiting(self) -> float:
        with self._lock:
            return self._heap[0][0] if self._heap else np.inf

    def status(self) -> tuple[float, int]:
        """The least bound, and the count of open nodes."""
        with self._lock:
            current = np.inf if self._current is None else self._current.bound
            return min(self._heap[0][0] if self._heap else np.inf, current, self.unresolved), len(self)

    def snapshot(self) -> tuple[list[Node], float]:
        """The open nodes, and `unresolved`."""
        with self._lock:
            nodes = [entry[-1] for entry in self._heap] + [self._current] * (self._current is not None)
            return [node.cold for node in nodes if node is not None], self.unresolved

    def add(self, nodes: Iterable[Node]) -> None:
        with self._lock:
            for node in nodes:
                self._push(node)
                self.arrival.set()

    def give(self, count: int) -> list[Node]:
        """Every other one of those with the least bounds, which should have the largest subtrees."""
        with self._lock:
            best = [self._pop() for _ in range(min(2 * count - 1, len(self._heap)))]
            for node in best[1::2]:
                self._push(node)
            if not best and self._is_paused and self._current is not None:
                best, self._current = [self._current], None
            return [node.cold for node in best[::2]]

    def take(self) -> Node | None:
        """The current node, or else the best, which becomes it."""
        with self._lock:
            self.arrival.clear()
            self._current, self._is_paused = self._current or (self._pop() if self._heap else None), False
            return self._current

    def finish(self, children: list[Node], plunge: bool, unresolved: float = np.inf) -> None:
        """Replace the current node. With `plunge`, its first child is the next."""
        with self._lock:
            assert self._current is not None
            self.closed_share += self._current.share * (not children)
            self._current, self.unresolved = (
                children[0] if plunge and children else None,
                min(self.unresolved, unresolved),
            )
            for child in children[self._current is not None :]:
                self._push(child)
            if self._warm_bytes > _WARM_BYTES:
                self._cool(_WARM_BYTES / 2)

    def pause(self) -> None:
        """Let other ranks have the current node too, while this one does other work."""
        self._is_paused = True

    def forget_masters(self) -> None:
        with self._lock:
            self._cool(0)
            self._current = self._current and self._current.cold

    def _push(self, node: Node) -> None:
        self._warm_bytes += node.warm.size if node.warm else 0
        heapq.heappush(self._heap, (self._rounded(node.bound), node.estimate, -next(self._order), node))

    def _pop(self) -> Node:
        node = heapq.heappop(self._heap)[-1]
        self._warm_bytes -= node.warm.size if node.warm else 0
        return node

    def _cool(self, most_bytes: float) -> None:
        """The nodes that will wait longest lose their masters."""
        for *_, node in sorted(self._heap, reverse=True):
            if node.warm is not None and self._warm_bytes > most_bytes:
                self._warm_bytes, node.alive, node.warm = self._warm_bytes - node.warm.size, node.cold.alive, None
