"""A block of columns as raw little-endian arrays, each of the narrowest type that holds it exactly."""

import zlib
from dataclasses import dataclass
from typing import IO

import numpy as np

from ppd.core.arrays import INFINITE_BOUND, Array, Floats, index_type, starts_of
from ppd.core.columns import Columns
from ppd.core.names import Names
from ppd.core.source import Block

_COUNTS = ("u1", "u2", "u4")
_REALS = ("i1", "i2", "f4", "f8")
TYPES = {
    "lengths": _COUNTS,
    "cost": _REALS,
    "rows": _COUNTS[1:],
    "values": _REALS,
    "lower": _REALS,
    "upper": _REALS,
    "integer": _COUNTS[:1],
    "name_lengths": _COUNTS,
    "names": _COUNTS[:1],
}
"""The arrays of a block in the order they are stored, and the types each may have."""


class DamagedBlockError(Exception):
    """Says what is wrong with the block."""


@dataclass(frozen=True)
class Entry:
    """Where a block is and how to read it."""

    file: str
    offset: int
    first_id: int
    columns: int
    nonzeros: int
    name_bytes: int
    types: dict[str, str]
    crc32: int

    def length_of(self, array: str) -> int:
        return {"rows": self.nonzeros, "values": self.nonzeros, "names": self.name_bytes}.get(array, self.columns)

    @property
    def end(self) -> int:
        return self.offset + sum(self.length_of(array) * int(kind[1]) for array, kind in self.types.items())


def write_block(file: IO[bytes], file_name: str, block: Block) -> Entry:
    columns, names = block.columns, block.names
    arrays = {
        "lengths": columns.lengths,
        "cost": columns.cost,
        "rows": columns.rows,
        "values": _unless_all(columns.values, 1.0),
        "lower": _unless_all(columns.lower, 0.0),
        "upper": _unless_all(columns.upper, np.inf),
        "integer": _unless_all(columns.integer, False),
        "name_lengths": None if names is None else np.diff(names.starts),
        "names": None if names is None else names.text,
    }
    offset, types, checksum = file.tell(), {}, 0
    for name, array in arrays.items():
        if array is not None:
            types[name], narrow = _narrowest(array, TYPES[name])
            file.write(narrow.data)
            checksum = zlib.crc32(narrow.data, checksum)
    name_bytes = 0 if names is None else len(names.text)
    return Entry(file_name, offset, int(columns.ids[0]), len(columns), len(columns.rows), name_bytes, types, checksum)


def read_block(file: IO[bytes], entry: Entry, row_count: int) -> Block:
    file.seek(entry.offset)
    arrays, checksum = {}, 0
    for name in TYPES:
        if name in entry.types:
            array = arrays[name] = np.empty(entry.length_of(name), "<" + entry.types[name])
            if file.readinto(array) != array.nbytes:  # type: ignore[attr-defined]
                raise DamagedBlockError("the file is truncated")
            checksum = zlib.crc32(array.data, checksum)
    if checksum != entry.crc32:
        raise DamagedBlockError("its checksum does not match")
    cost, values, lower, upper = (
        arrays[name].astype(np.float64, copy=False) if name in arrays else None
        for name in ("cost", "values", "lower", "upper")
    )
    assert cost is not None
    starts, rows = starts_of(arrays["lengths"]), arrays["rows"]
    names = Names(arrays["names"], starts_of(arrays["name_lengths"])) if "names" in arrays else None
    # Kernels index without checks, so a matching checksum is not enough to trust these.
    if starts[-1] != len(rows) or (names is not None and names.starts[-1] != len(names.text)):
        raise DamagedBlockError("its lengths do not add up")
    if len(rows) and rows.max() >= row_count:
        raise DamagedBlockError("a row is out of range")
    if not (_within(cost) and _within(values)) or any(np.isnan(b).any() for b in (lower, upper) if b is not None):
        raise DamagedBlockError("it holds a NaN or an infinite number")
    ids = np.arange(entry.first_id, entry.first_id + entry.columns)
    rows, integer = rows.astype(index_type(row_count), copy=False), arrays.get("integer")
    return Block(
        Columns(ids, cost, starts, rows, values, lower, upper, None if integer is None else integer != 0), names
    )


def _unless_all(array: Array | None, default: float) -> Array | None:
    return None if array is None or (array == default).all() else array


def _narrowest(array: Array, types: tuple[str, ...]) -> tuple[str, Array]:
    with np.errstate(invalid="ignore", over="ignore"):
        for kind in types:
            narrow = np.ascontiguousarray(array, "<" + kind)
            if narrow.dtype == array.dtype or np.array_equal(narrow, array):
                break
    return kind, narrow


def _within(numbers: Floats | None) -> bool:
    return numbers is None or not len(numbers) or -INFINITE_BOUND < numbers.min() <= numbers.max() < INFINITE_BOUND
