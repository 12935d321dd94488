"""The reductions, on the standard form. Every column that goes is at 0, so only the dual needs work afterwards."""

from dataclasses import replace

import numpy as np

from ppd.core.arrays import Flags, Floats, contains, positions, starts_of
from ppd.core.columns import Columns
from ppd.core.rows import Rows
from ppd.numerics.presolve.implied_rows import implied_rows
from ppd.numerics.vertex import BASIC, UPPER, Vertex, WarmBasis, resting_status
from ppd.shards.signatures import Signatures, repeats


class Presolved:
    """`columns` and `rows` are what is left, and `kept_rows` says which rows those were."""

    def __init__(self, columns: Columns, rows: Rows) -> None:
        self._all_columns, self._all_rows, count = columns, rows, len(rows)
        columns = _without(columns, _is_useless(columns, rows))
        columns = _without(columns, repeats(Signatures(count).of(columns), columns.cost))
        columns, capping = self._cap_columns(columns)
        columns = _without(columns, (columns.all_upper == 0) & (columns.all_lower == 0))
        loose = Rows(np.where(capping, -np.inf, rows.lower), np.where(capping, np.inf, rows.upper))
        self.kept_rows = ~implied_rows(columns, loose)
        self.columns, self.rows = columns.on_rows(self.kept_rows), rows.take(self.kept_rows)

    def dual(self, reduced_dual: Floats) -> Floats:
        """A row that capped a column takes over that column's negative reduced cost."""
        dual = np.zeros(len(self._all_rows))
        dual[self.kept_rows] = reduced_dual
        prices = np.minimum(self._capped.reduced_costs(dual), 0) / self._cap_entries
        order = np.argsort(np.abs(prices))
        dual[self._cap_rows[order]] = prices[order]  # the largest is written last
        return dual

    def vertex(self, reduced: Vertex) -> Vertex:
        """A column that rests on a row's cap is basic, in place of that row."""
        basis, rows = reduced.basis, self._all_rows
        columns = self._all_columns.take(positions(basis.columns.ids, self._all_columns.ids))
        status, row_status = basis.column_status.copy(), np.full(len(rows), BASIC, np.int8)
        row_status[self.kept_rows] = basis.row_status
        on_cap = (status == UPPER) & contains(self._capped.ids, columns.ids)
        tight = self._cap_rows[positions(columns.ids[on_cap], self._capped.ids)]
        status[on_cap] = BASIC
        row_status[tight] = resting_status(columns.times(reduced.x, len(rows)), rows.lower, rows.upper)[tight]
        return replace(reduced, basis=WarmBasis(columns, status, row_status))

    def _cap_columns(self, columns: Columns) -> tuple[Columns, Flags]:
        """Make upper bounds of singleton rows that allow 0, and of one-signed rows that allow nothing else."""
        rows, count = self._all_rows, len(self._all_rows)
        lengths = np.bincount(columns.rows, minlength=count)
        rising = replace(columns, values=(columns.all_values > 0).astype(np.float64)).times(
            np.ones(len(columns)), count
        )
        forcing = ((rising == lengths) & (rows.upper == 0)) | ((rising == 0) & (rows.lower == 0))
        capping = (forcing | (lengths == 1)) & (rows.lower <= 0) & (rows.upper >= 0)
        capping[columns.take(columns.all_lower != 0).rows] = False
        entries = np.flatnonzero(capping[columns.rows])
        owners, at = np.searchsorted(columns.starts, entries, "right") - 1, columns.rows[entries].astype(np.int64)
        values = np.ones(len(entries)) if columns.values is None else columns.values[entries]
        caps = np.where(values > 0, rows.upper[at], rows.lower[at]) / values + 0.0
        order = np.lexsort((caps, owners))
        least = order[np.unique(owners[order], return_index=True)[1]]
        least = least[caps[least] < columns.all_upper[owners[least]]]
        self._capped, self._cap_rows, self._cap_entries = columns.take(owners[least]), at[least], values[least]
        if len(least):
            columns = replace(columns, upper=columns.all_upper.copy())
            columns.all_upper[owners[least]] = caps[least]
        return columns, capping


def _is_useless(columns: Columns, rows: Rows) -> Flags:
    """Columns that gain nothing, and move no row towards a bound that it has to meet."""
    helps = np.where(columns.all_values > 0, (rows.lower > -np.inf)[columns.rows], (rows.upper < np.inf)[columns.rows])
    useless: Flags = (np.diff(starts_of(helps)[columns.starts]) == 0) & (columns.cost >= 0) & (columns.all_lower == 0)
    return useless


def _without(columns: Columns, dropped: Flags) -> Columns:
    return columns.take(~dropped) if dropped.any() else columns
