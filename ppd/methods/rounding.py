"""The gap that floating point cannot tell from none."""

import numpy as np

from ppd.numerics.vertex import Vertex
from ppd.shards.pricing import FeasibleDual
from ppd.shards.standard_form import StandardForm

_ROUNDING = 1e-13
"""Of an objective or a bound, relative to the size of its terms."""


def gap_rounding(form: StandardForm, vertex: Vertex | None, dual: FeasibleDual | None) -> float:
    """In the standard form. It matters only where large terms cancel.

    Large terms on one side alone, such as a point's at a bound that stands for infinity, excuse nothing.
    """
    if vertex is None or dual is None:
        return 0.0
    primal_terms = float(np.abs(vertex.basis.columns.cost) @ np.abs(vertex.x))
    dual_terms = form.rows.weight(dual.y) + abs(dual.column_value)
    return _ROUNDING * (form.offset_size + min(primal_terms, dual_terms))
