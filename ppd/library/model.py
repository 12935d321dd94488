"""A linear program held in memory."""

import secrets
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ppd.cluster.communicator import Communicator
from ppd.core.errors import InputError
from ppd.core.source import Header, Source
from ppd.engine.ranks.agreement import ALONE_ADVICE, checksum, require_same
from ppd.library.given import blocks_of, bounds, by_columns, distinct_names, finite, flags


class Model:
    """Minimise (or maximise) `cost @ x + offset` with `row_lower <= matrix @ x <= row_upper`, `lower <= x <= upper`.

    `matrix` is a SciPy sparse matrix or anything two-dimensional; a number stands for the same value everywhere.
    The data is copied. Under MPI every rank passes the same model, or, with `distributed=True`, the same rows and
    its own columns, which are then numbered in rank order.

    `integer` marks the columns that `Options(integer=True)` keeps whole. Without it, that option takes them all.
    """

    def __init__(
        self,
        cost: ArrayLike,
        matrix: Any,
        row_lower: ArrayLike = -np.inf,
        row_upper: ArrayLike = np.inf,
        lower: ArrayLike = 0.0,
        upper: ArrayLike = np.inf,
        *,
        integer: ArrayLike | None = None,
        maximize: bool = False,
        offset: float = 0.0,
        row_names: Sequence[str] | None = None,
        column_names: Sequence[str] | None = None,
        name: str = "",
        distributed: bool = False,
    ) -> None:
        self._distributed = distributed
        self._read_by: tuple[str, int] | None = None  # a mark of the reading, and its ranks
        self._refusal: InputError | None = None
        try:
            matrix = by_columns(matrix)
            rows, columns = matrix.shape
            sides = bounds(row_lower, rows, "row_lower"), bounds(row_upper, rows, "row_upper")
            constant = float(finite(offset, 1, "offset")[0])
            self._header = Header(
                *sides, columns, distinct_names(row_names, rows, "row_names"), name, bool(maximize), constant
            )
            box = bounds(lower, columns, "lower"), bounds(upper, columns, "upper")
            names = distinct_names(column_names, columns, "column_names")
            marks = np.zeros(columns, np.bool_) if integer is None else flags(integer, columns, "integer")
            if integer is not None:
                self._header = replace(self._header, integer_columns=int(np.count_nonzero(marks)), marks="columns")
            self._blocks = list(blocks_of(matrix, finite(cost, columns, "cost"), *box, marks, names))
        except InputError as error:
            if not distributed:
                raise
            self._refusal = error  # raised in the first collective call, where the other ranks can learn of it

    @classmethod
    def _of(cls, source: Source, comm: Communicator) -> "Model":
        """The share of a file that this rank has read."""
        model = cls.__new__(cls)
        model._header, model._blocks = source.header, list(source.blocks)
        model._distributed, model._refusal = False, None
        model._read_by = (comm.broadcast(secrets.token_hex(8)), comm.size) if comm.size > 1 else None
        return model

    @property
    def rows(self) -> int:
        return self._accepted_header.row_count

    @property
    def columns(self) -> int:
        """With `distributed=True`, this rank's."""
        return self._accepted_header.column_count

    def __repr__(self) -> str:
        return f"<ppd.Model with {self.rows} rows and {self.columns} columns>"

    @property
    def _accepted_header(self) -> Header:
        if self._refusal is not None:
            raise self._refusal
        return self._header

    def _source(self, comm: Communicator, first_id: int = 0, advice: str = ALONE_ADVICE) -> Source:
        """Collective."""
        header, blocks = self._accepted_header, self._blocks
        if self._read_by is not None and self._read_by[1] != comm.size:
            raise InputError(f"this model was read by {self._read_by[1]} ranks, and only they together can solve it")
        if comm.size > 1:
            self._require_same(comm, advice)
        if self._distributed:
            counts = comm.allgather(header.column_count)
            header = replace(header, column_count=sum(counts), integer_columns=comm.sum(header.integer_columns))
            first_id += sum(counts[: comm.rank])
        elif self._read_by is None:
            blocks = blocks[comm.rank :: comm.size]
        return Source(header, (replace(b, columns=replace(b.columns, ids=b.columns.ids + first_id)) for b in blocks))

    def _require_same(self, comm: Communicator, advice: str) -> None:
        header = self._header
        shared = {
            "values of distributed": bool(self._distributed),
            "models": self._read_by,
            "row bounds": checksum([header.row_lower, header.row_upper]),
            "senses or offsets": (header.maximize, header.offset),
            "row names": header.row_names,
            "kinds of integer, None and flags": header.marks,
        }
        require_same(comm, shared, advice)
        if not self._distributed and self._read_by is None:
            parts, names = [block.columns for block in self._blocks], [block.names for block in self._blocks]
            columns = {
                "costs": checksum(part.cost for part in parts),
                "matrices": checksum(array for part in parts for array in part.matrix),
                "column bounds": checksum(array for part in parts for array in (part.lower, part.upper)),
                "column names": checksum(array for run in names if run for array in (run.text, run.starts)),
                "integer columns": (header.integer_columns, checksum(part.integer for part in parts)),
            }
            require_same(comm, columns, f"{advice}. If each has its own share of the columns, say distributed=True")

    def _join_unmarked(self, counted: bool) -> None:
        """Make these columns fit to follow others that have no marks, and so are all integer in an integer solve."""
        header = self._header
        if header.marks == "columns" and header.integer_columns < header.column_count:
            raise InputError(
                "the model has no integer marks, so all its columns are alike: give it some with Model(integer=...)"
            )
        if not counted:
            self._header = replace(header, integer_columns=0, marks="none")
            self._blocks = [replace(block, columns=replace(block.columns, integer=None)) for block in self._blocks]
