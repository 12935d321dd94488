"""Small models and results, made without the solver."""

from dataclasses import dataclass, replace

import highspy
import numpy as np
from scipy.sparse import csc_array

from ppd.core.columns import Columns
from ppd.core.names import Names
from ppd.core.result import Basis, ColumnValues, Quality, Result, Round
from ppd.core.source import Block, Header, Source

INF = np.inf


@dataclass
class Lp:
    cost: list
    matrix: list
    row_lower: list | float = -INF
    row_upper: list | float = INF
    lower: list | float = 0.0
    upper: list | float = INF
    maximize: bool = False
    offset: float = 0.0
    integer: list | None = None

    def __post_init__(self):
        self.cost = np.array(self.cost, float)
        self.matrix = np.array(self.matrix, float).reshape(-1, len(self.cost))
        rows, columns = self.matrix.shape
        self.row_lower, self.row_upper = np.full(rows, self.row_lower, float), np.full(rows, self.row_upper, float)
        self.lower, self.upper = np.full(columns, self.lower, float), np.full(columns, self.upper, float)
        self.row_names = [f"r{i}" for i in range(rows)]
        self.names = [f"x{j}" for j in range(columns)]

    def source(self, block_size=3, rank=0, ranks=1):
        shape = self.row_lower, self.row_upper, len(self.cost), self.row_names
        firsts = range(0, len(self.cost), block_size)[rank::ranks]
        blocks = (self._block(slice(first, first + block_size)) for first in firsts)
        marks = {} if self.integer is None else {"marks": "columns", "integer_columns": sum(self.integer)}
        return Source(Header(*shape, maximize=self.maximize, offset=self.offset, **marks), blocks)

    def _block(self, part):
        matrix = csc_array(self.matrix[:, part])
        entries = matrix.indptr.astype(np.int64), matrix.indices.astype(np.uint16), matrix.data
        ids = np.arange(len(self.cost))[part]
        marks = None if self.integer is None else np.array(self.integer, bool)[part]
        columns = Columns(ids, self.cost[part], *entries, self.lower[part], self.upper[part], marks)
        return Block(columns, Names.of(self.names[part]))

    def highs(self):
        lp, matrix = highspy.HighsLp(), csc_array(self.matrix)
        lp.num_row_, lp.num_col_ = self.matrix.shape
        lp.col_cost_, lp.col_lower_, lp.col_upper_ = self.cost, self.lower, self.upper
        lp.row_lower_, lp.row_upper_, lp.offset_ = self.row_lower, self.row_upper, self.offset
        lp.a_matrix_.start_, lp.a_matrix_.index_, lp.a_matrix_.value_ = matrix.indptr, matrix.indices, matrix.data
        lp.row_names_, lp.col_names_ = self.row_names, self.names
        lp.sense_ = highspy.ObjSense.kMaximize if self.maximize else highspy.ObjSense.kMinimize
        lp.integrality_ = [highspy.HighsVarType(int(mark)) for mark in self.integer or []]
        highs = highspy.Highs()
        highs.silent()
        highs.passModel(lp)
        return highs

    def write(self, path):
        self.highs().writeModel(str(path))
        return path

    def optimum(self):
        """HiGHS's answer, with only the fields of the command-line contract."""
        highs = self.highs()
        highs.run()
        assert highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
        solution, objective = highs.getSolution(), highs.getObjectiveValue()
        return {
            "status": "optimal",
            "objective": objective,
            "bound": objective,
            "gap": 0.0,
            "primal": {name: value for name, value in zip(self.names, solution.col_value, strict=True) if value},
            "duals": dict(zip(self.row_names, solution.row_dual, strict=True)),
        }


def general_lp(seed, rows=8, columns=20, maximize=False):
    """Feasible and bounded, with every kind of row and bound."""
    random = np.random.default_rng(seed)
    matrix = random.integers(-9, 10, (rows, columns)) * (random.random((rows, columns)) < 0.5)
    x = random.integers(-3, 4, columns)

    def around(centre):
        kind = np.arange(len(centre)) % 5  # ranged, bounded below, bounded above, fixed, free
        lower = np.where(np.isin(kind, (2, 4)), -INF, centre - 2 * (kind != 3))
        upper = np.where(np.isin(kind, (1, 4)), INF, centre + 3 * (kind != 3))
        slopes = random.integers(1, 40, len(centre)) / 8 * np.array([1, 1, -1, 1, 0])[kind]
        return lower, upper, np.where(kind == 0, slopes * random.choice([-1, 1], len(centre)), slopes)

    row_lower, row_upper, y = around(matrix @ x)
    row_lower[np.isinf(row_lower) & np.isinf(row_upper)] = -1000  # MPS readers drop a free row
    lower, upper, reduced_costs = around(x)
    cost = (matrix.T @ y + reduced_costs) * (-1 if maximize else 1)
    return Lp(cost, matrix, row_lower, row_upper, lower, upper, maximize, offset=2.5)


def sample_result(**changes):
    result = Result(
        status="optimal",
        message="proved over every column",
        objective=61843.99999999996,
        bound=61843.9999999,
        gap=1.6e-12,
        rows=2,
        columns=50,
        ranks=2,
        rounds=1,
        seconds={"read": 0.5, "solve": 1.25, "total": 1.75},
        peak_memory_bytes=250_000_000,
        row_names=["Zürich", "東京"],
        solution=ColumnValues(np.array([3, 41]), np.array([1.0, 1 / 3]), ["b", "a"]),
        row_activity=np.array([1.0, 1.0]),
        y=np.array([-2.5, 0.0]),
        basis=Basis(["b", "a"], ["c"], ["Zürich"], ["東京"]),
        quality=Quality(1e-15, 2e-12, 3e4, 0.25),
        history=[
            Round("barrier", 1, 62000.0, None, None, None, 30, 9, 0.5),
            Round("primal-dual", 1, 61844.0, 61844.0, 0.0, 1.0, 20, 3, 1.25),
        ],
        phase_seconds=[{"pricing": 0.25, "simplex": 1.0}, {"pricing": 0.25, "waiting": 1.0}],
        notes=["a note"],
    )
    return replace(result, **changes)
