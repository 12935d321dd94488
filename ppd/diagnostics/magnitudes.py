"""The sizes of a model's numbers, and the trouble they foretell.

Findings and remedies follow Klotz and Newman, "Practical guidelines for solving difficult linear programs".
"""

import math
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from ppd.core.arrays import Floats, distinct
from ppd.core.options import Options
from ppd.core.result import Finding
from ppd.diagnostics.precision import rounded_fractions, single_precision

if TYPE_CHECKING:
    from ppd.core.columns import Columns
    from ppd.core.source import Header

_TOLERANCE = min(Options.primal_tolerance, Options.dual_tolerance)
_WIDE_RATIO = 1e9  # times a double's round-off of 1e-16, this reaches the tolerance
_SAMPLE = 10_000  # values of each kind that are searched for lost digits


@dataclass
class Span:
    """Of the finite nonzero magnitudes of one kind of number."""

    smallest: float = math.inf
    largest: float = 0.0
    under_tolerance: int = 0
    sample: Floats = field(default_factory=lambda: np.empty(0))

    def add(self, values: Floats) -> None:
        sizes = np.abs(values[np.isfinite(values) & (values != 0)])
        if len(sizes):
            fractional = _thinned(sizes[sizes != np.round(sizes)])
            self.merge(Span(float(sizes.min()), float(sizes.max()), int((sizes < _TOLERANCE).sum()), fractional))

    def merge(self, other: "Span") -> None:
        self.smallest, self.largest = min(self.smallest, other.smallest), max(self.largest, other.largest)
        self.under_tolerance += other.under_tolerance
        self.sample = _thinned(distinct(np.append(self.sample, other.sample)))


def _thinned(values: Floats) -> Floats:
    return values[:: len(values) // _SAMPLE + 1]


class Magnitudes:
    """A `Span` for each kind of number in a model."""

    def __init__(self) -> None:
        self.spans = {kind: Span() for kind in ("coefficients", "costs", "column bounds", "row bounds")}

    def add_rows(self, header: "Header") -> None:
        self._add_bounds("row bounds", header.row_lower, header.row_upper)

    def add_columns(self, columns: "Columns") -> None:
        self.spans["coefficients"].add(np.ones(min(1, len(columns.rows))) if columns.values is None else columns.values)
        self.spans["costs"].add(columns.cost)
        if columns.lower is not None or columns.upper is not None:
            self._add_bounds("column bounds", columns.all_lower, columns.all_upper)

    def _add_bounds(self, kind: str, lower: Floats, upper: Floats) -> None:
        self.spans[kind].add(np.concatenate([lower, upper[upper != lower]]))

    def merge(self, other: "Magnitudes") -> None:
        for kind, span in self.spans.items():
            span.merge(other.spans[kind])

    def findings(self) -> list[Finding]:
        """They hold for any model that has these numbers, so a sample of its columns gives no false ones."""
        return [finding for check in (self._ranges, self._tiny, self._lost_digits) for finding in check()]

    def _ranges(self) -> list[Finding]:
        wide = [
            f"{kind} run from {span.smallest:.0e} to {span.largest:.0e}"
            for kind, span in self.spans.items()
            if span.largest >= _WIDE_RATIO * min(1.0, span.smallest)
        ]
        remedy = (
            "avoid mixing large and small numbers: choose units that bring them nearer to 1, shrink big-M values, "
            "and leave out a bound that only stands for infinity"
        )
        return [Finding("warning", "range", "; ".join(wide), remedy)] if wide else []

    def _tiny(self) -> list[Finding]:
        tiny = [f"{kind} (down to {span.smallest:.0e})" for kind, span in self.spans.items() if span.under_tolerance]
        message = f"values under the tolerance of {_TOLERANCE:g} are among the {' and '.join(tiny)}"
        remedy = (
            "set them to 0 if they are round-off; if they matter, rescale the model or lower --primal-tolerance "
            "and --dual-tolerance"
        )
        return [Finding("warning", "tiny-values", message, remedy)] if tiny else []

    def _lost_digits(self) -> list[Finding]:
        found = []
        # Rounding matters where it can make dependent rows look independent, which a cost or a bound cannot.
        rounded = rounded_fractions(self.spans["coefficients"].sample)
        if rounded.convincing:
            message = f"coefficients look like rounded fractions, such as {float(rounded.values[0])!r}"
            remedy = "multiply the row through by the denominator, or write all 17 digits of a double"
            found.append(Finding("warning", "rounded", message, remedy))
        singles = {kind: single_precision(span.sample) for kind, span in self.spans.items()}
        if kinds := [kind for kind, suspects in singles.items() if suspects.convincing]:
            message = (
                f"{' and '.join(kinds)} look like single precision, such as {float(singles[kinds[0]].values[0])!r}"
            )
            remedy = (
                "compute and write the data in double precision; failing that, raise --primal-tolerance and "
                "--dual-tolerance above its error, to 1e-6 or so"
            )
            found.append(Finding("warning", "single-precision", message, remedy))
        return found
