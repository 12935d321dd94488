"""The BOUNDS section. Every rank scans all of it and applies the lines that name its own columns."""

import math
import re
from collections.abc import Sequence
from functools import reduce

import numpy as np

from ppd.core.arrays import Array, Flags, Floats, index_type
from ppd.core.columns import Columns
from ppd.core.errors import InputError
from ppd.core.source import Block
from ppd.formats.common.column_names import as_utf8, join_names, unless_numbered, words
from ppd.formats.common.limits import MAX_NAME_BYTES
from ppd.formats.mps import kernels
from ppd.formats.mps.columns import Run
from ppd.formats.mps.fixed import JOINER, with_joined_names
from ppd.formats.mps.lines import Line, not_linear
from ppd.formats.mps.rows import first_set_only
from ppd.formats.mps.table import NameTable
from ppd.formats.text.decimals import SCRATCH_BYTES, not_a_number, to_number
from ppd.formats.text.pieces import PADDING, Piece, Text, quote

_WITH_VALUE = (b"UP", b"LO", b"FX", b"LI", b"UI")
_WITHOUT_VALUE = (b"FR", b"MI", b"PL", b"BV")
_SEMI = {b"SC": "semi-continuous columns", b"SI": "semi-integer (semi-continuous) columns"}


class Bounds:
    """Of this rank's columns, in the order of its runs. Without a BOUNDS section or markers, they take no room."""

    def __init__(self, runs: Sequence[Run]) -> None:
        self._runs = runs
        is_integer = np.concatenate([np.empty(0, np.bool_), *(run.is_integer for run in runs)])
        self._flags = is_integer.astype(np.uint8) * np.uint8(kernels.IS_INTEGER)
        self._lower: Floats | None = None
        self._upper: Floats | None = None
        self._set_name = b""
        self._second_set_line: int | None = None
        self._spare_names: dict[bytes, int] = {}  # with the first line of each
        self._spare_lines = bytearray()

    @property
    def integer_columns(self) -> int:
        return int(np.count_nonzero(self._flags & kernels.IS_INTEGER))

    def read(self, text: Text, first_line: Line, fixed_first: bool) -> None:
        """Collective. From `first_line`, leaving `text` at the next heading."""
        names = join_names([run.all_names for run in self._runs])
        fixed_first = text.comm.any(fixed_first or bool((names.text == ord(" ")).any()))
        text.tick()
        table = NameTable.of(names)
        del names
        if self._lower is None or self._upper is None:
            self._lower, self._upper = np.zeros(len(self._flags)), np.full(len(self._flags), np.inf)
        set_name = self._set_name = self._set_name or _set_of(first_line, fixed_first)
        fixed_first |= b" " in set_name or len(first_line.words) > 4
        text.rewind(first_line.offset, first_line.number)
        while not text.at_end:
            piece = text.next_piece()
            scanned = with_joined_names(piece, is_bounds=True) if fixed_first else piece
            problem, at, other_line, missing = self._scan(scanned, table, self._lower, self._upper, self._flags)
            nowhere = reduce(np.bitwise_and, text.comm.allgather(np.packbits(missing != 0)))
            for index in text.ticking(np.flatnonzero(np.unpackbits(nowhere)).tolist()):
                self._keep_spare(text, scanned, int(missing[index]), piece.first_line + index)
            if other_line >= 0 and self._second_set_line is None:
                self._second_set_line = piece.first_line + other_line
            if problem:
                stop = Line(piece.line_at(at), piece.line_number(at), piece.offset + at)
                if stop.heading is None:
                    raise _explain(text, stop, fixed_first)
                text.rewind(stop.offset, stop.number)
                return

    def _scan(self, piece: Piece, table: NameTable, *lower_upper_flags: Array) -> tuple[int, int, int, Array]:
        padded = np.frombuffer(bytearray(self._set_name.replace(b" ", JOINER) + bytes(8)), np.uint8)
        missing = np.zeros(piece.line_count + 1, np.int32)
        arrays: tuple[Array, ...] = *table, np.empty(SCRATCH_BYTES, np.uint8), *lower_upper_flags, missing
        return *kernels.scan_bounds(piece.array, piece.size, padded, *arrays), missing

    def _keep_spare(self, text: Text, piece: Piece, at: int, line_number: int) -> None:
        """OR-Tools leaves a column with no cost and no entries out of COLUMNS."""
        line = piece.line_at(piece.data.rfind(b"\n", 0, at) + 1)
        name = Line(piece.line_at(at), line_number).words[0].replace(JOINER, b" ")
        lacks_a_field = self._set_name in (b"", name) or not math.isnan(to_number(name))
        if lacks_a_field or len(name) > MAX_NAME_BYTES:
            raise text.error(f"the column is not in COLUMNS: {quote(line.strip())}", line_number)
        self._spare_names.setdefault(name, line_number)
        self._spare_lines += line + b"\n"

    def _add_spare(self, text: Text) -> list[str]:
        """Rank 0 takes these columns, after its own."""
        names, lines = words(self._spare_names), self._spare_lines
        if text.comm.is_root:
            assert self._lower is not None and self._upper is not None
            lower, upper, flags = np.zeros(len(names)), np.full(len(names), np.inf), np.zeros(len(names), np.uint8)
            piece = Piece(lines + PADDING, len(lines), 0, 1, lines.count(b"\n"))
            self._scan(piece, NameTable.of(names), lower, upper, flags)
            self._lower, self._upper = np.append(self._lower, lower), np.append(self._upper, upper)
            self._flags = np.append(self._flags, flags)
        name, line = next(iter(self._spare_names.items()))
        return [
            f"columns that only BOUNDS names are empty: {len(names):,}, beginning with {quote(name)} on line {line}"
        ]

    def spare_blocks(self, first_id: int, row_count: int) -> list[Block]:
        """The columns that only BOUNDS names. Their bounds are right on rank 0 alone."""
        if not (count := len(self._spare_names)):
            return []
        entries = np.zeros(count + 1, np.int64), np.empty(0, index_type(row_count)), None
        columns = Columns(
            np.arange(first_id, first_id + count), np.zeros(count), *entries, *self.of(slice(-count, None))
        )
        return [Block(columns, unless_numbered(as_utf8(words(self._spare_names)), first_id))]

    def settle(self, text: Text) -> list[str]:
        """Collective. Apply the defaults, and return notes for the log."""
        self._runs, notes = (), self._add_spare(text) if self._spare_names else []
        is_bounded = self._flags & (kernels.HAS_LOWER | kernels.HAS_UPPER) != 0
        if self._second_set_line is not None:
            overlap = text.comm.any(bool((self._flags[is_bounded] & kernels.IN_OTHER_SET).any()))
            notes.append(first_set_only(text, "BOUNDS", self._set_name, self._second_set_line, overlap))
        is_binary = (self._flags & kernels.IS_INTEGER != 0) & ~is_bounded
        if is_binary.any():
            self._upper = np.where(is_binary, 1.0, np.inf if self._upper is None else self._upper)
        negative = 0
        if self._lower is not None and self._upper is not None:
            is_negative = (self._upper < 0) & (self._flags & kernels.HAS_LOWER == 0)
            self._lower[is_negative] = -np.inf
            negative = int(np.count_nonzero(is_negative))
        if negative := text.comm.sum(negative):
            notes.append(f"columns with a negative upper bound and no lower one get -infinity for it: {negative:,}")
        return notes

    def of(self, span: slice) -> tuple[Floats | None, Floats | None, Flags | None]:
        """Lower bounds, upper bounds and integer marks, as `Columns` has them."""
        lower = None if self._lower is None or not self._lower[span].any() else self._lower[span].copy()
        upper = None if self._upper is None or (self._upper[span] == np.inf).all() else self._upper[span].copy()
        is_integer = self._flags[span] & kernels.IS_INTEGER != 0
        return lower, upper, is_integer if is_integer.any() else None


def _set_of(line: Line, fixed_first: bool) -> bytes:
    """The name of the set, which a file may leave out."""
    for fields in line.layouts(fixed_first):
        if 2 <= len(fields) <= 4:
            has_value = fields[0].upper() in _WITH_VALUE or len(fields) == 4
            if not (has_value and math.isnan(to_number(fields[-1]))):
                return fields[1] if len(fields) - has_value == 3 else b""
    return b""


def _explain(text: Text, line: Line, fixed_first: bool) -> InputError:
    fields = next(line.layouts(fixed_first))
    kind = fields[0].upper()
    if kind in _SEMI:
        return not_linear(text, _SEMI[kind], line)
    if len(fields) == 1 and re.match(rb"\w{3}", line.text):
        return text.error(f"unknown section {quote(fields[0])}", line.number)
    if kind not in _WITH_VALUE + _WITHOUT_VALUE:
        cause = f"unknown bound type {quote(fields[0])}"
    elif not 3 <= len(fields) <= 4:
        cause = "expected a bound type, a set, a column and a number"
    elif math.isnan(to_number(fields[-1])):
        cause = not_a_number(fields[-1])
    else:
        cause = "the column is required to be infinite"
    return text.error(f"{cause} in {quote(line.text.strip())}", line.number)
