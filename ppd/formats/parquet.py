"""Parquet tables with a record for each column of the model, and the rest of it as JSON in the file's metadata."""

import json
import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ppd.cluster.communicator import Communicator
from ppd.core.arrays import INFINITE_BOUND, Array, Flags, Floats, index_type, starts_of
from ppd.core.columns import Columns
from ppd.core.errors import InputError
from ppd.core.names import Names
from ppd.core.source import BLOCK_COLUMNS, Block, Header, Progress, Source
from ppd.formats.common.column_names import first_repeat, numbered_names, unless_numbered
from ppd.formats.common.header_json import header_from_json, header_to_json
from ppd.formats.common.in_order import in_order
from ppd.formats.common.limits import MAX_ROWS
from ppd.formats.common.memory import least_bytes
from ppd.formats.common.parsed_columns import ParsedColumns
from ppd.formats.common.row_settings import refuse_row_settings
from ppd.formats.table.fields import COST, NAME, ROWS
from ppd.formats.table.row_bounds import read_row_bounds
from ppd.formats.text.output import root_output
from ppd.formats.text.pieces import quote

try:
    import pyarrow as pa
    import pyarrow.compute as pc
    import pyarrow.parquet as pq
except ImportError as error:
    raise InputError("Parquet needs pyarrow: install it with `pip install pyarrow`") from error

VERSION = 2
"""In version 1, a field named `integer` means nothing."""
_KEY = b"ppd"
_EXAMPLE = '{"version": 2, "rows": 837, "row_lower": 1, "row_upper": 1}'
_NO_ROWS = '{"version": 2, "rows": 0, "row_lower": 1, "row_upper": 1}'
_SCHEMA = pa.schema(
    {
        "name": pa.large_string(),
        "cost": pa.float64(),
        "lower": pa.float64(),
        "upper": pa.float64(),
        "integer": pa.bool_(),
        "rows": pa.large_list(pa.int64()),
        "values": pa.large_list(pa.float64()),
    }
)


def read_parquet(
    path: str,
    name: str,
    comm: Communicator,
    parsed_columns: ParsedColumns,
    progress: Progress | None,
    cover: bool,
    rows: str | os.PathLike[str] | None,
) -> Source:
    """Collective. Ranks take row groups in turn, or rank 0 takes all if another cannot see the file."""
    header, sizes, is_described = comm.on_root(lambda: _read_metadata(path, name))
    if is_described:
        refuse_row_settings(cover, rows, path)
    fields = _fields_of(header)
    parsed_columns.expect(least_bytes(header.column_count))
    stamps = comm.allgather((os.path.getsize(path), os.path.getmtime(path)) if os.path.isfile(path) else None)
    readers = comm.size if len(set(stamps)) == 1 else 1
    groups = list(enumerate(starts_of(sizes)[:-1].tolist()))[comm.rank :: readers] if comm.rank < readers else []
    runs, integers = [], 0
    tick = partial(progress or (lambda done, total: None), 0, header.column_count)
    for first, batch in _batches(path, groups, [field for field in ("name", "integer") if field in fields]):
        runs.append((first, len(batch), _names(batch, first, path)))
        integers += int(np.count_nonzero(_marks(batch, path)))
        tick()
    if repeat := first_repeat(runs, comm, tick):
        raise InputError(f"records {repeat[0] + 1:,} and {repeat[1] + 1:,} are both named {quote(repeat[2])}", path)
    if not is_described:
        bounds = comm.on_root(lambda: read_row_bounds(rows, cover, tick))
        met = _row_names(path, groups, comm, tick)
        names = list(dict.fromkeys([*bounds.declared, *met]))
        is_covered = np.array([name in met for name in names], np.bool_)
        header = replace(bounds.header(names, is_covered, header.column_count, name), marks=header.marks)
    if header.marks == "columns":
        header = replace(header, integer_columns=comm.sum(integers))
    batches, row_names = _batches(path, groups, fields), pa.array(header.all_row_names, pa.large_string())
    return Source(header, (_block(batch, first, row_names, path) for first, batch in batches))


def write_parquet(source: Source, path: str | os.PathLike[str], comm: Communicator) -> list[str]:
    """Collective. Each block becomes a row group."""
    described = json.dumps({"version": VERSION} | header_to_json(source.header))
    schema = pa.schema(map(_SCHEMA.field, _fields_of(source.header)), {_KEY: described})
    with (
        root_output(path, comm) as file,
        pq.ParquetWriter(file, schema, compression="zstd", write_page_checksum=True) as writer,
    ):
        for batch in in_order(source, comm, partial(_batch, schema=schema)):
            writer.write_batch(batch)
    return []


def _fields_of(header: Header) -> list[str]:
    return [field for field in _SCHEMA.names if field != "integer" or header.marks == "columns"]


@contextmanager
def _opened(path: str) -> Iterator[Any]:
    try:
        # Given a name and not a file, pyarrow would take some names for URLs.
        with open(path, "rb") as file:
            yield pq.ParquetFile(file, page_checksum_verification=True)
    except InputError:
        raise
    except (OSError, pa.ArrowException, UnicodeError) as error:
        cause = getattr(error, "strerror", None) or str(error).strip()[:200]
        raise InputError(f"cannot be read as Parquet: {cause}", path) from error


def _read_metadata(path: str, name: str) -> tuple[Header, Array, bool]:
    """Also the sizes of the row groups, and whether the metadata describes the rows. If not, the header has none."""
    if os.path.exists(path) and not os.path.isfile(path):
        raise InputError("a Parquet model must be one regular file, not a pipe or a folder", path)
    with _opened(path) as file:
        metadata, schema = file.metadata, file.schema_arrow
        groups = [metadata.row_group(k) for k in range(metadata.num_row_groups)]
        # A group's `column` would count the nonzeros, but pyarrow aborts the process when that part is damaged.
        sizes = np.array([group.num_rows for group in groups], np.int64)
        described = (metadata.metadata or {}).get(_KEY)
    present = _standard_names(schema)
    for field in ("cost", "rows"):
        if present.count(field) != 1:
            raise InputError(f"the table needs one field named {field!r}; it has {str(schema.names)[:200]}", path)
    if described is None and not _lists_names(schema.types[present.index("rows")]):
        cause = f"rows must list names, or the file's metadata needs the key 'ppd' to describe them, such as {_EXAMPLE}"
        raise InputError(cause, path)
    try:
        fields = json.loads(_NO_ROWS if described is None else described)
        version = fields.pop("version", None) if isinstance(fields, dict) else None
        if version not in range(1, VERSION + 1) or (sizes < 0).any():
            raise ValueError(f"this ppd reads versions up to {VERSION}, such as {_EXAMPLE}")
        has_marks = any(field.strip().lower() == "integer" for field in schema.names)
        header = header_from_json({"name": name} | fields, int(sizes.sum()), has_marks and version != 1)
    except (ValueError, RecursionError) as error:
        raise InputError(f"the metadata under 'ppd' is not valid: {error}", path) from error
    for field in present:
        if field not in _SCHEMA.names and field.strip().lower() in _fields_of(header):
            raise InputError(f"the field {field!r} must be spelled {field.strip().lower()!r}", path)
    if has_marks and version == 1:
        header = replace(header, notes=(*header.notes, "the field 'integer' is ignored: it needs version 2"))
    return header, sizes, described is not None


def _standard_names(schema: Any) -> list[str]:
    """Without the metadata, the name, the cost and the rows may be headed as in any table."""
    names = list(schema.names)
    if _KEY not in (schema.metadata or {}):
        for field in (NAME, COST, ROWS):
            if field.name not in names and (found := field.columns(names)) and (field is NAME or len(found) == 1):
                names[found[0]] = field.name
    return names


def _lists_names(kind: Any) -> bool:
    is_list = pa.types.is_list(kind) or pa.types.is_large_list(kind) or pa.types.is_fixed_size_list(kind)
    item = kind.value_type if is_list else None
    item = item.value_type if isinstance(item, pa.DictionaryType) else item
    return item in (pa.string(), pa.large_string(), pa.string_view())


def _row_names(
    path: str, groups: Sequence[tuple[int, int]], comm: Communicator, tick: Callable[[], None]
) -> dict[str, None]:
    """Collective. In the order that the file first has them."""
    mine: dict[str, tuple[int, int]] = {}
    for first, batch in _batches(path, groups, ["rows"]):
        for place, name in enumerate(_field(batch, "rows", path).flatten().drop_null().unique().to_pylist()):
            mine.setdefault(name, (first, place))
        if len(mine) > MAX_ROWS:
            raise InputError(f"the model has more than {MAX_ROWS:,} rows", path)
        tick()
    met = sorted((place, name) for part in comm.allgather(mine) for name, place in part.items())
    return dict.fromkeys(name for _, name in met)


def _batches(path: str, groups: Sequence[tuple[int, int]], fields: list[str]) -> Iterator[tuple[int, Any]]:
    """Of the row groups, given with their first ids. A batch has those of `fields` that the table has."""
    if not groups:
        return
    with _opened(path) as file:
        standard = dict(zip(file.schema_arrow.names, _standard_names(file.schema_arrow), strict=True))
        fields = [field for field in standard if standard[field] in fields]
        for group, first in groups if fields else ():
            end = first + file.metadata.row_group(group).num_rows
            for batch in file.iter_batches(BLOCK_COLUMNS, [group], fields, use_threads=False):
                yield first, batch.rename_columns([standard[field] for field in batch.schema.names])
                first += len(batch)
            if first != end:
                raise InputError(f"row group {group + 1} does not have the records that the footer promises", path)


def _field(batch: Any, name: str, path: str) -> Any:
    """In the schema's type, unless it lists rows by name; all null if the table lacks it."""
    kind = _SCHEMA.field(name).type
    if name not in batch.schema.names:
        return pa.nulls(len(batch), kind)
    if name == "rows" and _lists_names(batch.column(name).type):
        kind = pa.large_list(pa.large_string())
    try:
        array = batch.column(name).cast(kind)
        array.validate(full=True)
    except (pa.ArrowException, KeyError) as error:
        raise InputError(f"the field {name!r} cannot be read as {kind}: {str(error)[:200]}", path) from error
    return array


def _names(batch: Any, first_id: int, path: str) -> Names | None:
    array = _field(batch, "name", path)
    if array.null_count == len(array):
        return None
    if array.null_count:
        array = array.fill_null(_name_array(numbered_names(first_id, len(array))))
    _, offsets, text = array.buffers()
    starts = np.frombuffer(offsets, np.int64)[array.offset : array.offset + len(array) + 1]
    letters = np.frombuffer(text or b"", np.uint8)[starts[0] : starts[-1]]
    return unless_numbered(Names(letters.copy(), starts - starts[0]), first_id)


def _marks(batch: Any, path: str) -> Flags:
    return np.array(_field(batch, "integer", path).fill_null(False), np.bool_)


def _block(batch: Any, first_id: int, row_names: Any, path: str) -> Block:
    def check(is_fine: Flags, cause: str, owner: Array | None = None) -> None:
        if not is_fine.all():
            at = int(np.argmin(is_fine))
            raise InputError(f"record {first_id + 1 + (at if owner is None else int(owner[at])):,} {cause}", path)

    def numbers(array: Any, default: float) -> Floats:
        return np.array(array.fill_null(default), np.float64)

    cost = numbers(_field(batch, "cost", path), np.nan)
    check(np.abs(cost) < INFINITE_BOUND, "has a cost that is null, NaN or infinite")
    lower, upper = numbers(_field(batch, "lower", path), 0.0), numbers(_field(batch, "upper", path), np.inf)
    check(
        (lower < INFINITE_BOUND) & (upper > -INFINITE_BOUND), "has a bound that is NaN or infinite with the wrong sign"
    )
    lower[lower <= -INFINITE_BOUND], upper[upper >= INFINITE_BOUND] = -np.inf, np.inf
    row_lists, value_lists = _field(batch, "rows", path), _field(batch, "values", path)
    lengths, value_counts = (np.array(lists.value_lengths().fill_null(-1)) for lists in (row_lists, value_lists))
    check(lengths >= 0, "has null for its rows")
    check((value_counts == lengths) | (value_counts < 0), "does not have as many values as rows")
    owner, listed, row_count = np.repeat(np.arange(len(batch)), lengths), row_lists.flatten(), len(row_names)
    if listed.type == row_names.type:
        names, listed = listed, pc.index_in(listed, value_set=row_names)
        if listed.null_count:
            is_known = np.array(listed.is_valid())
            check(is_known, f"has the row {names[np.argmin(is_known)].as_py()!r:.60}, which the model lacks", owner)
    rows = np.array(listed.fill_null(-1))
    check((rows >= 0) & (rows < row_count), f"has a row that is not from 0 to {row_count - 1}", owner)
    places = owner * row_count + rows
    if (places[1:] <= places[:-1]).any():
        places.sort()
        check(places[1:] != places[:-1], "has one row twice", owner)
    values = None
    if value_lists.null_count < len(batch):
        values = np.ones(len(rows))
        values[(value_counts >= 0)[owner]] = numbers(value_lists.flatten(), np.nan)
        check(np.abs(values) < INFINITE_BOUND, "has a value that is null, NaN or infinite", owner)
        kept = values != 0
        rows, values, lengths = rows[kept], values[kept], np.bincount(owner[kept], minlength=len(batch))
    is_integer = _marks(batch, path)
    columns = Columns(
        np.arange(first_id, first_id + len(batch)),
        cost,
        starts_of(lengths),
        rows.astype(index_type(row_count)),
        None if values is None or (values == 1).all() else values,
        lower if lower.any() else None,
        None if (upper == np.inf).all() else upper,
        is_integer if is_integer.any() else None,
    )
    return Block(columns, _names(batch, first_id, path))


def _name_array(names: Names) -> Any:
    return pa.LargeStringArray.from_buffers(len(names), pa.py_buffer(names.starts), pa.py_buffer(names.text))


def _batch(block: Block, schema: Any) -> Any:
    columns = block.columns
    arrays = {
        "name": None if block.names is None else _name_array(block.names),
        "cost": columns.cost,
        "lower": columns.lower,
        "upper": columns.upper,
        "integer": columns.integer,
        "rows": pa.LargeListArray.from_arrays(columns.starts, columns.rows.astype(np.int64)),
        "values": None if columns.values is None else pa.LargeListArray.from_arrays(columns.starts, columns.values),
    }
    filled = [
        pa.nulls(len(columns), field.type) if arrays[field.name] is None else arrays[field.name] for field in schema
    ]
    return pa.record_batch(filled, schema=schema)
