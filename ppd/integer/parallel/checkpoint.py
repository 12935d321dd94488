"""The search's checkpoint: the incumbent, and the open nodes of the tree."""

import time
from collections.abc import Callable, Mapping
from os import PathLike
from pathlib import Path
from typing import Protocol

from ppd.cluster.checkpoint import Checkpoints
from ppd.core.arrays import Array
from ppd.integer.branch_and_price.saved import SavedTree
from ppd.integer.model.form import IntegerForm
from ppd.integer.model.solution import Solution
from ppd.integer.model.stated import solution_of
from ppd.integer.parallel.exchange import Exchange
from ppd.methods.stated import stated_point
from ppd.shards.fingerprint import fingerprint

_WORK_PER_SAVE = 20
_TREE_SECONDS = 5.0
"""Between saves that only the tree's progress calls for."""


class Files(Protocol):
    """Methods are collective, and give the notes on any failure to whoever made it."""

    def load(self) -> Mapping[str, Array] | None: ...

    def save(self, arrays: Mapping[str, Array]) -> None: ...


class SearchFiles:
    """In a folder of their own, among the relaxation's checkpoints."""

    def __init__(self, form: IntegerForm, folder: str | PathLike[str], say: Callable[[str], None]) -> None:
        digest = fingerprint(form.header, form.stated, form.comm)
        self._comm, self._say = form.comm, say
        self._files = Checkpoints(Path(folder) / "integer", digest) if form.comm.is_root else None

    def load(self) -> Mapping[str, Array] | None:
        saved: Mapping[str, Array] | None = self._comm.broadcast(self._files and self._files.load())
        self._tell()
        return saved

    def save(self, arrays: Mapping[str, Array]) -> None:
        if self._files is not None:
            self._files.save(arrays)
        self._tell()

    def _tell(self) -> None:
        for note in self._comm.broadcast(self._files.notes if self._files else None):
            self._say(note)


class SearchCheckpoint:
    """Methods are collective. The incumbent is kept by its columns' ids and values, as the model states them."""

    def __init__(self, form: IntegerForm, files: Files) -> None:
        self._form, self._files, self._loaded = form, files, files.load() or {}
        self._saved: tuple[Solution | None, int] = None, 0
        self._due = self._tree_due = 0.0

    def incumbent(self, tolerance: float) -> Solution | None:
        saved = self._loaded
        return solution_of(self._form, saved["ids"], saved["values"], tolerance, True) if "ids" in saved else None

    @property
    def tree(self) -> SavedTree | None:
        return SavedTree.from_array(self._loaded["tree"]) if "tree" in self._loaded else None

    def save(self, exchange: Exchange, if_due: bool = False) -> None:
        began, nodes = time.perf_counter(), exchange.tree.nodes if exchange.tree else 0
        if exchange.incumbent is self._saved[0] and nodes == self._saved[1]:
            return
        due = self._tree_due if exchange.incumbent is self._saved[0] else self._due
        if if_due and self._form.comm.broadcast(began < due):
            return
        arrays = {"tree": self._loaded["tree"]} if "tree" in self._loaded else {}  # until the tree has been taken up
        if (tree := exchange.snapshot()) is not None:
            arrays["tree"] = tree.as_array()
        if (solution := exchange.incumbent) is not None:
            point = stated_point(self._form, solution.columns.ids, solution.x)
            arrays |= {"ids": point.ids, "values": point.values}
        self._files.save(arrays)
        self._saved, self._due = (solution, nodes), time.perf_counter() + _WORK_PER_SAVE * (time.perf_counter() - began)
        self._tree_due = max(self._due, began + _TREE_SECONDS)
