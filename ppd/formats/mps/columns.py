"""The COLUMNS section, parsed by all ranks at once."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from ppd.core.arrays import INFINITE_BOUND, Array, index_type
from ppd.core.errors import InputError
from ppd.core.names import Names
from ppd.formats.common.column_names import numbered_names, unless_numbered
from ppd.formats.common.limits import MAX_NAME_BYTES
from ppd.formats.common.parsed_columns import ParsedColumns
from ppd.formats.mps import kernels
from ppd.formats.mps.fixed import JOINER, with_joined_names
from ppd.formats.mps.lines import NOT_LINEAR, Line, not_linear
from ppd.formats.mps.rows import Rows
from ppd.formats.mps.table import NameTable
from ppd.formats.text.decimals import SCRATCH_BYTES, to_number
from ppd.formats.text.pieces import MAX_LINE_BYTES, Piece, Text, quote


@dataclass
class Run:
    """What later sections need to know of the columns of one piece; their entries are in `ParsedColumns`."""

    first_id: int
    names: Names | None  # as the file's bytes
    is_integer: Array
    first_line: int
    lines: Array  # where each column begins, from `first_line`

    def __len__(self) -> int:
        return len(self.is_integer)

    @property
    def all_names(self) -> Names:
        return numbered_names(self.first_id, len(self)) if self.names is None else self.names


def read_columns(text: Text, rows: Rows, parsed_columns: ParsedColumns) -> tuple[list[Run], int]:
    """Collective. Returns this rank's runs and the count of all columns, and leaves `text` at the next heading."""
    comm, table, row_count = text.comm, rows.table(), len(rows.constraints)
    glue = partial(_rest_of_column, most_lines=len(table.keys))
    runs: list[Run] = []
    done, kind = 0, kernels.CONTINUOUS
    while not text.at_end:
        piece = text.deal(glue)
        scan = _Scan(piece, table, row_count, is_fixed=rows.has_spaces)
        if scan.stop is not None and not _is_heading(scan.stop) and not rows.has_spaces:
            as_fixed = _Scan(piece, table, row_count, is_fixed=True)
            if as_fixed.stop is None or as_fixed.stop.number > scan.stop.number:
                scan = as_fixed
        for rank, report in enumerate(comm.allgather((scan.problem, scan.stop, scan.count, scan.last_kind))):
            problem, stop, count, last_kind = report
            if stop is not None and problem == kernels.REPEATED_ROW:
                row = quote(rows.in_table_order()[count])
                raise text.error(f"the column has a second entry in the row {row}", stop.number)
            if stop is not None and not _is_heading(stop):
                raise _explain(text, rows, stop)
            if rank == comm.rank and count:
                runs.append(scan.keep(done, kind, parsed_columns))
            done, kind = done + count, kind if last_kind == kernels.AS_BEFORE else last_kind
            if stop is not None:
                text.rewind(stop.offset, stop.number)
                return runs, done
    return runs, done


class _Scan:
    """The columns of one piece, up to the line `stop` that is not an entry."""

    def __init__(self, piece: Piece, table: NameTable, row_count: int, is_fixed: bool) -> None:
        self._first_line, self._row_count, self._is_fixed = piece.first_line, row_count, is_fixed
        scanned = with_joined_names(piece, is_bounds=False) if is_fixed else piece
        most = min(piece.line_count, piece.size // 5) + 2
        types = (np.float64, np.int64, np.uint32, np.float64)
        self._entries: list[Array] = [np.empty(2 * most, kind) for kind in types]
        self._names: list[Array] = [np.empty(piece.size, np.uint8), np.empty(most, np.int64)]
        self._kinds, self._lines = np.empty(most, np.uint8), np.empty(most, np.uint32)
        work: list[Array] = [np.zeros_like(table.keys), np.empty(SCRATCH_BYTES, np.uint8)]
        arrays: list[Array] = [*table, *work, *self._entries, *self._names, self._kinds, self._lines]
        outcome = kernels.scan_columns(scanned.array, piece.size, row_count, *arrays)
        self.problem, at, self.count, self.last_kind, self._all_ones = outcome
        self.stop = Line(piece.line_at(at), piece.line_number(at), piece.offset + at) if self.problem else None

    def keep(self, first_id: int, kind_before: int, parsed_columns: ParsedColumns) -> Run:
        count, (cost, starts, rows, values), (letters, name_starts) = self.count, self._entries, self._names
        rows, values = rows[: starts[count]].astype(index_type(self._row_count)), values[: starts[count]]
        parsed_columns.add(first_id, cost[:count], starts[: count + 1], rows, None if self._all_ones else values)
        letters, kinds = letters[: name_starts[count]].copy(), self._kinds[:count]
        if self._is_fixed:
            letters[letters == ord(JOINER)] = ord(" ")
        names = unless_numbered(Names(letters, name_starts[: count + 1].copy()), first_id)
        is_integer = np.where(kinds == kernels.AS_BEFORE, kind_before, kinds) == kernels.INTEGER
        return Run(first_id, names, is_integer, self._first_line, self._lines[:count].copy())


def _is_heading(line: Line) -> bool:
    """And not a bad entry of a column called NAME."""
    return line.heading is not None and (len(line.words) <= 2 or line.heading in NOT_LINEAR)


def _rest_of_column(lines: Iterator[bytes], most_lines: int) -> int:
    """The bytes up to the next change of column. More lines than rows under one name are not a column at all."""
    size, first = 0, None
    for line in lines:
        words = line.split(None, 2)
        if words and not line.startswith(b"*") and words[0] != b"*" and b"'MARKER'" not in line.upper():
            is_fixed = len(line.rstrip()) > 24 and not (line[:4] + line[12:14] + line[22:24]).strip()
            name = words[0], line[4:12].strip() if is_fixed else None
            first = first or name
            if name[0] != first[0] or (name[1] and first[1] and name[1] != first[1]) or most_lines == 0:
                break
            most_lines -= 1
        size += len(line)
        if len(line) > MAX_LINE_BYTES or size > 16 * MAX_LINE_BYTES:
            break
    return size


def _explain(text: Text, rows: Rows, line: Line) -> InputError:
    fields = next(line.layouts(rows.has_spaces))
    if b"'SOSORG'" in line.text.upper():
        return not_linear(text, NOT_LINEAR["SOS"], line)
    if len(fields) == 1 and not line.text[:1].isspace():
        return text.error(f"unknown section {quote(fields[0])}", line.number)
    if len(fields[0]) > MAX_NAME_BYTES:
        return text.error(f"a name is longer than {MAX_NAME_BYTES} bytes", line.number)
    if b"'MARKER'" in line.text.upper():
        cause = "expected a name, 'MARKER', and 'INTORG' or 'INTEND'"
    elif problem := rows.problem_with(fields[1:]):
        cause = problem
    elif any(abs(to_number(number)) >= INFINITE_BOUND for number in fields[2::2]):
        cause = f"costs and coefficients must be smaller than {INFINITE_BOUND:g}"
    else:
        cause = "unreadable entry"
    return text.error(f"{cause} in {quote(line.text.strip())}", line.number)
