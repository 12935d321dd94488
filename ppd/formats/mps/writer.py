"""Writing free MPS."""

import math
import os
import shutil
import tempfile
from dataclasses import replace
from itertools import count

import numpy as np

from ppd.cluster.communicator import Communicator
from ppd.core.arrays import Flags
from ppd.core.columns import Columns
from ppd.core.errors import InputError
from ppd.core.names import Names
from ppd.core.source import Block, Header, Source
from ppd.formats.common.column_names import first_repeat, numbered_names, words
from ppd.formats.common.in_order import in_order
from ppd.formats.common.limits import MAX_NAME_BYTES
from ppd.formats.text.output import compressor_for, number_field, number_text, records, root_output
from ppd.formats.text.pieces import quote

_BLANKS_TO_UNDERSCORES = bytes.maketrans(bytes(range(33)), b"_" * 33)
_BOUND_TYPES = (b" UP BND ", b" LO BND ", b" FX BND ", b" FR BND ", b" MI BND ", b" PL BND ")
_UP, _LO, _FX, _FR, _MI, _PL = range(6)
_INTEGERS_BEGIN, _INTEGERS_END = b" MARKER 'MARKER' 'INTORG'\n", b" MARKER 'MARKER' 'INTEND'\n"


def write_mps(source: Source, path: str | os.PathLike[str], comm: Communicator) -> list[str]:
    """Collective. Returns notes for the user."""
    header, compress = source.header, compressor_for(path)
    row_names = [name.encode().translate(_BLANKS_TO_UNDERSCORES) for name in header.all_row_names]
    taken = set(row_names)
    if len(taken) < len(row_names) or not all(0 < len(name) <= MAX_NAME_BYTES for name in row_names):
        raise InputError("MPS needs row names that are not empty and differ in more than their blanks", path)
    objective = next(name for k in count() if (name := b"COST%d" % k if k else b"COST") not in taken)
    rows = words(b" %s " % name for name in [*row_names, objective])
    renamed = row_names != [name.encode() for name in header.all_row_names]
    runs: list[tuple[int, int, Names | None]] = []

    def texts_of(block: Block) -> tuple[bytes, bytes]:
        nonlocal renamed
        first_id, names = int(block.columns.ids[0]), block.names
        if names is not None:
            if not 0 < np.diff(names.starts).min() <= np.diff(names.starts).max() <= MAX_NAME_BYTES:
                raise InputError(f"MPS needs column names of 1 to {MAX_NAME_BYTES} bytes", path)
            is_blank = names.text <= ord(" ")
            is_blank[names.starts[:-1][(np.diff(names.starts) == 1) & (names.text[names.starts[:-1]] == 42)]] = True
            renamed |= bool(is_blank.any())
            names = replace(names, text=np.where(is_blank, np.uint8(ord("_")), names.text))
        runs.append((first_id, len(block.columns), names))
        names = numbered_names(first_id, len(block.columns)) if names is None else names
        is_integer = block.columns.all_integer | (header.integer_columns == header.column_count)
        bounds = _bounds_text(block.columns, is_integer, names)
        return compress(_columns_text(block.columns, is_integer, names, rows)), bounds and compress(bounds)

    opening, closing = _row_sections(header, row_names, objective, path)
    with root_output(path, comm) as file, tempfile.SpooledTemporaryFile(1 << 26) as bounds_file:
        file.write(compress(opening))
        for entries, bounds in in_order(source, comm, texts_of):
            file.write(entries)
            bounds_file.write(bounds)
        file.write(compress(closing + (b"BOUNDS\n" if bounds_file.tell() else b"")))
        bounds_file.seek(0)
        shutil.copyfileobj(bounds_file, file)
        file.write(compress(b"ENDATA\n"))
        if repeat := first_repeat(runs, comm):
            raise InputError(f"MPS cannot tell apart two columns that it would call {quote(repeat[2])}", path)
    notes = ["blanks in names became underscores"] if comm.any(renamed) else []
    if header.marks != "columns" and header.integer_columns < header.column_count:
        notes.append(
            "integer columns are written as continuous"
            if header.integer_columns
            else "no column is marked as integer, so an integer solve of this file needs --integer=all"
        )
    return notes


def _row_sections(
    header: Header, names: list[bytes], objective: bytes, path: str | os.PathLike[str]
) -> tuple[bytes, bytes]:
    """The text before the columns, and the text between them and the bounds."""
    title = header.name.encode().translate(_BLANKS_TO_UNDERSCORES) or b"model"
    # Clp takes a file for fixed MPS unless the NAME line says FREE.
    opening = [b"NAME %s FREE" % title, *([b"OBJSENSE", b"    MAX"] * header.maximize), b"ROWS", b" N " + objective]
    sides, ranges = [(objective, -header.offset)], []
    for name, lower, upper in zip(names, header.row_lower.tolist(), header.row_upper.tolist(), strict=True):
        if lower > upper:
            raise InputError(f"MPS cannot hold the row {quote(name)}, whose bounds cross", path)
        if lower == upper:
            kind, side = b"E", lower
        elif lower == -math.inf:
            kind, side = b"L", min(upper, 1e30)  # readers drop a free N row
        elif upper == math.inf:
            kind, side = b"G", lower
        else:
            # A reader adds the range to one side; from the smaller side the sum is exact more often.
            kind, side = (b"G", lower) if abs(lower) <= abs(upper) else (b"L", upper)
            ranges.append((name, upper - lower))
        opening.append(b" %s %s" % (kind, name))
        sides.append((name, side))
    closing = [b"RHS", *(b" RHS %s %s" % (name, number_text(side).encode()) for name, side in sides if side)]
    if ranges:
        closing += [b"RANGES", *(b" RNG %s %s" % (name, number_text(width).encode()) for name, width in ranges)]
    return b"\n".join([*opening, b"COLUMNS", b""]), b"\n".join([*closing, b""])


def _columns_text(columns: Columns, is_integer: Flags, names: Names, rows: Names) -> bytes:
    """A line for the cost even when it is 0, so that an empty column is declared too."""
    begins = columns.starts[:-1]
    row = np.insert(columns.rows.astype(np.int64), begins, len(rows) - 1)
    numbers = number_field(np.insert(columns.all_values, begins, columns.cost), after=b"\n")
    column = np.repeat(np.arange(len(columns)), columns.lengths + 1)
    openings, opening = words([b" ", _INTEGERS_BEGIN + b" ", _INTEGERS_END + b" "]), np.zeros(len(row), np.int64)
    changes = np.flatnonzero(np.diff(is_integer, prepend=False))
    opening[begins[changes] + changes] = np.where(is_integer[changes], 1, 2)
    text = records(len(row), (openings, opening), (names, column), (rows, row), numbers)
    return text + _INTEGERS_END if is_integer[-1] else text


def _bounds_text(columns: Columns, is_integer: Flags, names: Names) -> bytes:
    """A lower bound follows its upper one and is stated beside a negative one, so all readers agree on it.

    They take 1 for an integer column's upper bound unless told that it has none.
    """
    if columns.lower is None and columns.upper is None and not is_integer.any():
        return b""
    lower, upper = columns.all_lower, columns.all_upper
    is_fixed, has_lower, has_upper = lower == upper, lower > -np.inf, upper < np.inf
    first = np.select([is_fixed, ~has_lower & ~has_upper, ~has_lower], [_FX, _FR, _MI], -1)
    second = np.select([is_fixed, has_upper, is_integer & has_lower], [-1, _UP, _PL], -1)
    third = np.where(has_lower & ~is_fixed & ((lower != 0) | (upper < 0)), _LO, -1)
    kinds = np.column_stack([first, second, third]).ravel()
    lines = np.flatnonzero(kinds >= 0)
    kind, column = kinds[lines], lines // 3
    # FR, MI and PL need no number, but Clp misreads free MPS lines that lack one.
    value = np.select([kind == _UP, kind >= _FR], [upper[column], 0.0], lower[column])
    return records(len(lines), (words(_BOUND_TYPES), kind), (names, column), number_field(value, b" ", b"\n"))
