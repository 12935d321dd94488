"""What a checkpoint holds, and when one is taken."""

import time
from os import PathLike

import numpy as np

from ppd.arrays import Array
from ppd.cluster.checkpoint import Checkpoints
from ppd.columns.fingerprint import fingerprint
from ppd.methods.driver import Head
from ppd.methods.run import Run, Waypoint
from ppd.methods.stated import addresses_of, stated_columns
from ppd.subproblem.barrier import Iterate
from ppd.subproblem.vertex import Vertex, WarmBasis

_WORK_PER_SAVE = 20
"""A save waits until this many times the last one's cost has passed, so saves take at most 5% of a solve."""


class Checkpointer:
    """Columns are stored by id and values in the standard form, neither of which depends on the ranks."""

    def __init__(self, run: Run, folder: str | PathLike[str]) -> None:
        self._run = run
        digest = fingerprint(run.form.header, run.form.stated, run.comm)
        self._files = Checkpoints(folder, digest) if run.comm.is_root else None
        self._due = 0.0
        self._told = 0

    def resume(self) -> Head | None:
        """Collective: restore the round counts, and return what to start from."""
        run = self._run
        state: dict[str, Array] | None = run.comm.broadcast(self._files and self._files.load())
        self._tell()
        if state is None:
            return None
        run.barrier_rounds, run.rounds = state["rounds"].tolist()
        basis = vertex = waypoint = None
        if "basis_ids" in state:
            columns = run.pricer.collect(addresses_of(run.form, state["basis_ids"]))
            basis = WarmBasis(columns, state["column_status"], state["row_status"])
            vertex = Vertex(basis, state["vertex_x"])
        elif "barrier_ids" in state:
            point = Iterate(*(state[f"barrier_{name}"] for name in "xzvy"))
            waypoint = Waypoint(addresses_of(run.form, state["barrier_ids"]), point)
        return Head(state.get("dual"), basis, waypoint, vertex)

    def save_if_due(self) -> None:
        if self._run.comm.broadcast(time.perf_counter() >= self._due):
            self.save()

    def save(self) -> None:
        run, began = self._run, time.perf_counter()
        with run.timing("checkpoints"):
            state = {"rounds": np.array([run.barrier_rounds, run.rounds])}
            if run.dual is not None:
                state["dual"] = run.dual.y
            if (vertex := run.vertex or run.latest_vertex) is not None:
                state["basis_ids"] = stated_columns(run.form, vertex.basis.columns.ids).ids
                state |= {"column_status": vertex.basis.column_status, "row_status": vertex.basis.row_status}
                state["vertex_x"] = vertex.x
            waypoint = run.comm.broadcast(None if run.barrier is None else Waypoint.of(run.barrier))
            if waypoint is not None:
                state["barrier_ids"] = stated_columns(run.form, waypoint.addresses).ids
                state |= {f"barrier_{name}": getattr(waypoint.point, name) for name in "xzvy"}
            if self._files is not None:
                self._files.save(state)
            self._tell()
        self._due = time.perf_counter() + _WORK_PER_SAVE * (time.perf_counter() - began)

    def _tell(self) -> None:
        notes = self._run.comm.broadcast(self._files.notes if self._files else None)
        for note in notes[self._told :]:
            self._run.note(note)
        self._told = len(notes)
