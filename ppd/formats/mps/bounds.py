"""The BOUNDS section. Every rank scans all of it and applies the lines that name its own columns."""

import math
import re
from collections.abc import Sequence
from functools import reduce

import numpy as np

from ppd.core.arrays import Floats
from ppd.core.errors import InputError
from ppd.formats.common.column_names import join_names
from ppd.formats.mps import kernels
from ppd.formats.mps.columns import Run
from ppd.formats.mps.fixed import JOINER, with_joined_names
from ppd.formats.mps.lines import Line, not_linear
from ppd.formats.mps.rows import first_set_only
from ppd.formats.mps.table import NameTable
from ppd.formats.text.decimals import SCRATCH_BYTES, not_a_number, to_number
from ppd.formats.text.pieces import Text, quote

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

    @property
    def integer_columns(self) -> int:
        return int(np.count_nonzero(self._flags & kernels.IS_INTEGER))

    def read(self, text: Text, first_line: Line, fixed_first: bool) -> None:
        """Collective. From `first_line`, leaving `text` at the next heading."""
        names = join_names([run.all_names for run in self._runs])
        fixed_first = text.comm.any(fixed_first or bool((names.text == ord(" ")).any()))
        table = NameTable.of(names)
        del names
        if self._lower is None or self._upper is None:
            self._lower, self._upper = np.zeros(len(self._flags)), np.full(len(self._flags), np.inf)
        set_name = self._set_name = self._set_name or _set_of(first_line, fixed_first)
        padded = np.frombuffer(bytearray(set_name.replace(b" ", JOINER) + bytes(8)), np.uint8)
        fixed_first |= b" " in set_name or len(first_line.words) > 4
        arrays = *table, np.empty(SCRATCH_BYTES, np.uint8), self._lower, self._upper, self._flags
        text.rewind(first_line.offset, first_line.number)
        while not text.at_end:
            piece = text.next_piece()
            missing = np.zeros(piece.line_count + 1, np.bool_)
            scanned = with_joined_names(piece, is_bounds=True) if fixed_first else piece
            problem, at, other_line = kernels.scan_bounds(scanned.array, piece.size, padded, *arrays, missing)
            nowhere = reduce(np.bitwise_and, text.comm.allgather(np.packbits(missing)))
            if nowhere.any():
                index = int(np.argmax(np.unpackbits(nowhere)))
                line = bytes(piece.data.split(b"\n", index + 1)[index].strip())
                raise text.error(f"the column is not in COLUMNS: {quote(line)}", piece.first_line + index)
            if other_line >= 0 and self._second_set_line is None:
                self._second_set_line = piece.first_line + other_line
            if problem:
                stop = Line(piece.line_at(at), piece.line_number(at), piece.offset + at)
                if stop.heading is None:
                    raise _explain(text, stop, fixed_first)
                text.rewind(stop.offset, stop.number)
                return

    def settle(self, text: Text) -> list[str]:
        """Collective. Apply the defaults, and return notes for the log."""
        self._runs, notes = (), []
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

    def of(self, span: slice) -> tuple[Floats | None, Floats | None]:
        lower = None if self._lower is None or not self._lower[span].any() else self._lower[span].copy()
        upper = None if self._upper is None or (self._upper[span] == np.inf).all() else self._upper[span].copy()
        return lower, upper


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
