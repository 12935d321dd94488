"""What all of one rank's heuristics work with."""

import numpy as np

from ppd.core.columns import Columns
from ppd.integer.board import Board
from ppd.integer.field import Field
from ppd.integer.plan import Plan, artificials
from ppd.integer.pool import Core, Query, without_twins

_ARTIFICIAL_COST = 4.0
"""Times the dearest of the likely columns, or the largest dual."""


class Workshop:
    def __init__(self, board: Board, field: Field) -> None:
        self.board, self.form, form = board, board.form, board.form
        self.rng = np.random.default_rng([board.options.seed, form.comm.rank])
        self.core = Core(without_twins(field.columns, len(form.rows)), board.dual, field.beyond == np.inf)
        likely = self.core.columns.cost[: 5 * len(form.rows)]
        dearest = float(np.abs(np.append(likely, board.dual)).max(initial=0)) or 1.0
        self.spare = artificials(form.rows, form.is_rising, _ARTIFICIAL_COST * dearest)
        """The columns that make any remainder feasible."""

    def seed(self) -> int:
        return int(self.rng.integers(1 << 30))

    @property
    def has_more(self) -> bool:
        """Whether the shards or a pricer may have columns that the core lacks."""
        return not self.core.is_whole or self.board.generator is not None

    def cheapest(self, query: Query) -> Columns:
        """Of the whole model, and of a pricer's."""
        return self.board.ask(query) if self.has_more else self.core.cheapest(query)

    def meets_rows(self, plan: Plan) -> bool:
        return plan.meets(self.form.rows, self.board.options.primal_tolerance)
