"""The pattern of a model's matrix: empty, dense and repeated columns and rows."""

import numpy as np
from scipy.sparse import csc_array

from ppd.cluster.communicator import Communicator
from ppd.core.arrays import Array, Floats
from ppd.core.columns import Columns

_SKETCH_WIDTH = 6
_NEARLY_PARALLEL = 1e-5  # in radians; six digits of a third leave 1e-6
_PARALLEL = 1e-12
_NEIGHBOURS = 8  # in sorted order, where rows that are nearly parallel land close together


class Structure:
    """Fed each rank's columns by `add`; after `finish`, describes the whole matrix. Keeps 8 bytes a column."""

    def __init__(self, row_count: int) -> None:
        self.row_lengths = np.zeros(row_count, np.int64)
        self.columns_of_length = np.zeros(row_count + 1, np.int64)
        self.duplicate_columns = 0
        self._row_keys = np.random.default_rng(0).integers(0, 1 << 64, row_count, np.uint64)
        self._hashes = [np.empty(0, np.uint64)]
        self._sketch = np.zeros((row_count, _SKETCH_WIDTH))  # A times a few random vectors

    def add(self, columns: Columns) -> None:
        row_count = len(self.row_lengths)
        rows = columns.rows.astype(np.int64)
        self.row_lengths += np.bincount(rows, minlength=row_count)
        self.columns_of_length += np.bincount(columns.lengths, minlength=row_count + 1)
        values = columns.all_values
        entries = _scrambled(self._row_keys[rows] ^ values.view(np.uint64))
        sums = np.concatenate([np.zeros(1, np.uint64), np.cumsum(entries)])
        self._hashes.append(np.diff(sums[columns.starts])[columns.lengths > 0])
        keys = (columns.ids[:, None] * _SKETCH_WIDTH + np.arange(_SKETCH_WIDTH) + 1).view(np.uint64)
        weights = _scrambled(_scrambled(keys)).view(np.int64) / 2.0**63
        self._sketch += csc_array((values, rows, columns.starts), shape=(row_count, len(columns))) @ weights

    def finish(self, comm: Communicator) -> None:
        """Collective."""
        self.row_lengths = comm.sum(self.row_lengths)
        self.columns_of_length = comm.sum(self.columns_of_length)
        self._sketch = comm.sum(self._sketch)
        hashes, self._hashes = np.concatenate(self._hashes), []
        hashes.sort()
        if comm.size > 1:  # equal hashes meet on the rank that owns their range
            cuts = np.array([(rank << 64) // comm.size for rank in range(1, comm.size)], np.uint64)
            parts = comm.exchange(np.split(hashes, np.searchsorted(hashes, cuts)))
            hashes = np.concatenate([part for part in parts if part is not None])
            hashes.sort()
        self.duplicate_columns = comm.sum(int(np.count_nonzero(hashes[1:] == hashes[:-1])))

    @property
    def nonzeros(self) -> int:
        return int(self.row_lengths.sum())

    def nearly_parallel_rows(self) -> list[tuple[int, int]]:
        """Pairs of rows that are almost, but not exactly, multiples of each other."""
        sizes = np.linalg.norm(self._sketch, axis=1)
        rows = np.flatnonzero(sizes > 0)
        directions: Floats = self._sketch[rows] / np.copysign(sizes[rows], self._sketch[rows, 0])[:, None]
        order = np.argsort(directions[:, 0])
        rows, directions = rows[order], directions[order]
        pairs = []
        for step in range(1, _NEIGHBOURS + 1):
            angles = np.linalg.norm(directions[step:] - directions[:-step], axis=1)
            near = np.flatnonzero((angles > _PARALLEL) & (angles < _NEARLY_PARALLEL))
            pairs += [
                (min(pair), max(pair)) for pair in zip(rows[near].tolist(), rows[near + step].tolist(), strict=True)
            ]
        return sorted(pairs)


def _scrambled(keys: Array) -> Array:
    """A bijection of 64-bit words in which each input bit reaches every output bit."""
    for multiplier in (0xBF58476D1CE4E5B9, 0x94D049BB133111EB):
        keys = (keys ^ (keys >> np.uint64(31))) * np.uint64(multiplier)
    return keys ^ (keys >> np.uint64(31))
