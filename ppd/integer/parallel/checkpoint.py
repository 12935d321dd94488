"""The incumbent's checkpoint, in a folder of its own among the relaxation's checkpoints."""

import time
from collections.abc import Callable
from os import PathLike
from pathlib import Path

from ppd.cluster.checkpoint import Checkpoints
from ppd.integer.model.form import IntegerForm
from ppd.integer.model.solution import Solution
from ppd.integer.model.stated import solution_of
from ppd.methods.stated import stated_point
from ppd.shards.fingerprint import fingerprint

_WORK_PER_SAVE = 20


class IncumbentCheckpoint:
    """Methods are collective. A file has the ids and values of the nonzero columns, as the model states them."""

    def __init__(self, form: IntegerForm, folder: str | PathLike[str], say: Callable[[str], None]) -> None:
        digest = fingerprint(form.header, form.stated, form.comm)
        self._form, self._say = form, say
        self._files = Checkpoints(Path(folder) / "integer", digest) if form.comm.is_root else None
        self._saved: Solution | None = None
        self._due = 0.0

    def load(self, tolerance: float) -> Solution | None:
        saved = self._form.comm.broadcast(self._files and self._files.load())
        self._tell()
        return (
            None if saved is None else solution_of(self._form, saved["ids"], saved["values"], tolerance, integral=True)
        )

    def save(self, solution: Solution | None, if_due: bool = False) -> None:
        began = time.perf_counter()
        if solution is None or solution is self._saved or (if_due and self._form.comm.broadcast(began < self._due)):
            return
        point, self._saved = stated_point(self._form, solution.columns.ids, solution.x), solution
        if self._files is not None:
            self._files.save({"ids": point.ids, "values": point.values})
        self._tell()
        self._due = time.perf_counter() + _WORK_PER_SAVE * (time.perf_counter() - began)

    def _tell(self) -> None:
        for note in self._form.comm.broadcast(self._files.notes if self._files else None):
            self._say(note)
