import numpy as np
import pytest
from scipy import optimize, sparse

from ppd.core.columns import Columns
from ppd.core.rows import Rows
from ppd.numerics.multipliers import Multipliers


@pytest.mark.parametrize("seed", range(4))
def test_it_nears_the_optimum_under_every_kind_of_row_and_bound(seed):
    rng = np.random.default_rng(seed)
    matrix = sparse.csc_array((rng.random((30, 400)) < 0.15) * rng.integers(1, 3, (30, 400)) * 1.0)
    activity, cost = matrix @ (rng.random(400) * 0.05), rng.uniform(1, 2, 400) * matrix.sum(axis=0)
    kind, upper = np.arange(30) % 3, rng.choice([0.1, np.inf], 400)
    rows = Rows(np.where(kind == 1, -np.inf, activity), np.where(kind == 2, np.inf, activity))
    entries = matrix.indptr.astype(np.int64), matrix.indices.astype(np.uint8), matrix.data
    master = Multipliers.without_columns(rows, np.zeros(30)).plus(Columns(np.arange(400), cost, *entries, upper=upper))
    for _ in range(100):
        master = master.after(100, np.full(30, 0.1))
    best = optimize.milp(cost, constraints=(matrix, rows.lower, rows.upper), bounds=(0, upper))
    assert master.objective == pytest.approx(best.fun, rel=1e-4) and np.abs(master.shortfall).max() < 1e-2
