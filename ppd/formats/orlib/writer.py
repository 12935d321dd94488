"""Writing OR-Library text, a column to a line."""

import os

import numpy as np

from ppd.cluster.communicator import Communicator
from ppd.core.errors import InputError
from ppd.core.source import Block, Source
from ppd.formats.common.column_names import join_names, take_names, words
from ppd.formats.common.in_order import in_order
from ppd.formats.common.suffixes import format_of_prefix
from ppd.formats.text.output import compressor_for, number_field, root_output


def write_orlib(source: Source, path: str | os.PathLike[str], comm: Communicator) -> list[str]:
    """Collective. Returns notes for the user."""
    header, compress = source.header, compressor_for(path)

    def refuse(reason: str) -> InputError:
        return InputError(f"OR-Library text cannot hold {reason}: write .mps or .ppd", path)

    format = "spp" if (header.row_upper == 1).all() else "rail" if (header.row_upper == np.inf).all() else None
    if format is None or (header.row_lower != 1).any():
        raise refuse("rows other than all = 1 or all >= 1")
    if header.maximize or header.offset:
        raise refuse("a maximisation or an objective constant")
    named = format_of_prefix(os.path.basename(path))
    if named not in (None, format):
        raise InputError(f"this is a {format} model, and under this name it would be read as {named}", path)
    rows = words([*(b" %d" % (i + 1) for i in range(header.row_count)), b"\n"])

    def text_of(block: Block) -> bytes:
        columns = block.columns
        if columns.values is not None and (columns.values != 1).any():
            raise refuse("coefficients other than 1")
        # An upper bound of 1 or more says nothing where a row or a positive cost keeps the column within 1.
        is_held = columns.lengths > 0 if format == "spp" else columns.cost >= 0
        if columns.all_lower.any() or (columns.all_upper < np.where(is_held, 1, np.inf)).any():
            raise refuse("column bounds")
        costs, cost = number_field(columns.cost)
        lengths, length = number_field(columns.lengths.astype(np.float64), before=b" ")
        begins = columns.starts[:-1] + 3 * np.arange(len(columns))
        chosen = np.full(len(columns.rows) + 3 * len(columns), header.row_count)
        chosen[begins], chosen[begins + 1] = len(rows) + cost, len(rows) + len(costs) + length
        chosen[np.arange(len(columns.rows)) + np.repeat(3 * np.arange(len(columns)) + 2, columns.lengths)] = (
            columns.rows
        )
        return compress(take_names(join_names([rows, costs, lengths]), chosen).text.tobytes())

    with root_output(path, comm) as file:
        file.write(compress(b"%d %d\n" % (header.row_count, header.column_count)))
        file.writelines(in_order(source, comm, text_of))
    notes = [] if named else [f"read it with --format {format}, or begin its name with {format}"]
    if header.marks != "none" and header.integer_columns:
        notes.append("the integer marks are lost: in OR-Library text, --integer makes every column integer")
    return notes
