"""What a model's size alone decides: its class, and which ranks hold it."""

from ppd.core.record import record
from ppd.numerics.normal.choice import TEAM_FROM_ROWS

_WIDE_FROM = 15
"""Columns per row."""
_THIN_COLUMNS = 3.5
"""Nonzeros per column. Up to here a model is much like a network: bases stay sparse, and pivots cheap."""
TINY_NONZEROS, _TINY_THIN_NONZEROS = 20_000, 100_000
"""Up to here one simplex solve of everything takes less time than a few rounds."""
MOST_SMALL_NONZEROS, _MOST_NARROW_NONZEROS = 3_000_000, 20_000_000
"""Up to the first, messages cost more than shared pricing saves. Past the second, no rank holds a model whole."""


@record
class Shape:
    rows: int
    columns: int
    nonzeros: int

    @property
    def size(self) -> int:
        return max(self.nonzeros, self.columns)

    @property
    def is_narrow(self) -> bool:
        return self.columns < _WIDE_FROM * self.rows

    @property
    def is_thin(self) -> bool:
        return self.nonzeros <= _THIN_COLUMNS * self.columns

    @property
    def is_tiny(self) -> bool:
        return self.size <= (_TINY_THIN_NONZEROS if self.is_thin else TINY_NONZEROS)

    @property
    def is_small(self) -> bool:
        """Whether rank 0 may hold the whole matrix."""
        return self.size <= (_MOST_NARROW_NONZEROS if self.is_narrow else MOST_SMALL_NONZEROS)

    @property
    def pass_seconds(self) -> float:
        """Of pricing every column and renewing a restricted master; counted, as budgets are."""
        return 5e-4 + 3e-7 * self.rows + 3e-9 * self.columns + 0.7e-9 * self.nonzeros

    def stays_on_root(self, has_values: bool) -> bool:
        """Whether other ranks could only cost time. With many rows, a crew model's barrier has work for a team."""
        has_team = self.rows >= TEAM_FROM_ROWS and not (has_values or self.is_thin or self.is_narrow)
        return self.size <= MOST_SMALL_NONZEROS and not has_team
