"""What a checkpoint holds, and when one is taken."""

import time
from os import PathLike

import numpy as np

from ppd.cluster.checkpoint import Checkpoints
from ppd.core.arrays import Array
from ppd.methods.old_checkpoints import from_version_1
from ppd.methods.state import SolveState, WarmStart, Waypoint
from ppd.methods.stated import addresses_of, stated_columns
from ppd.numerics.barrier import Iterate
from ppd.numerics.vertex import Vertex, WarmBasis
from ppd.shards.fingerprint import fingerprint

_WORK_PER_SAVE = 20
"""A save waits until this many times the last one's cost has passed, so saves take at most 5% of a solve."""


class Checkpointer:
    """Columns are stored by id and values in the standard form, neither of which depends on the ranks."""

    def __init__(self, state: SolveState, folder: str | PathLike[str]) -> None:
        self._state = state
        digest = fingerprint(state.form.header, state.form.stated, state.comm)
        self._files = Checkpoints(folder, digest) if state.comm.is_root else None
        self._due = 0.0
        self._told = 0

    def resume(self) -> WarmStart | None:
        """Collective: restore the round counts, and return what to start from."""
        state = self._state
        saved: dict[str, Array] | None = state.comm.broadcast(self._files and self._files.load())
        self._tell()
        if saved is None:
            return None
        if state.comm.broadcast(self._files and self._files.loaded_version) == 1:
            saved = from_version_1(saved, state.form)
        state.barrier_rounds, state.rounds = saved["rounds"].tolist()
        basis = vertex = waypoint = None
        if "barrier_ids" in saved:
            point = Iterate(*(saved[f"barrier_{name}"] for name in "xzvy"))
            waypoint = Waypoint(addresses_of(state.form, saved["barrier_ids"]), point)
        elif "basis_ids" in saved:
            columns = state.pricing.collect(addresses_of(state.form, saved["basis_ids"]))
            basis = WarmBasis(columns, saved["column_status"], saved["row_status"])
            vertex = Vertex(basis, saved["vertex_x"])
        return WarmStart(saved.get("dual"), basis, waypoint, vertex)

    def save_if_due(self) -> None:
        if self._state.comm.broadcast(time.perf_counter() >= self._due):
            self.save()

    def save(self) -> None:
        state, began = self._state, time.perf_counter()
        with state.timing("checkpoints"):
            saved = {"rounds": np.array([state.barrier_rounds, state.rounds])}
            if state.dual is not None:
                saved["dual"] = state.dual.y
            if (vertex := state.vertex or state.latest_vertex) is not None:
                saved["basis_ids"] = stated_columns(state.form, vertex.basis.columns.ids, outlines=True).ids
                saved |= {"column_status": vertex.basis.column_status, "row_status": vertex.basis.row_status}
                saved["vertex_x"] = vertex.x
            waypoint = state.comm.broadcast(None if state.barrier is None else Waypoint.of(state.barrier))
            if waypoint is not None:
                saved["barrier_ids"] = stated_columns(state.form, waypoint.addresses).ids
                saved |= {f"barrier_{name}": getattr(waypoint.point, name) for name in "xzvy"}
            if self._files is not None:
                self._files.save(saved)
            self._tell()
        self._due = time.perf_counter() + _WORK_PER_SAVE * (time.perf_counter() - began)

    def _tell(self) -> None:
        notes = self._state.comm.broadcast(self._files.notes if self._files else None)
        for note in notes[self._told :]:
            self._state.note(note)
        self._told = len(notes)
