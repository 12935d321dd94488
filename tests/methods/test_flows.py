"""The restricted barrier on flows, whose duals have far to go and whose rows are uneven."""

import numpy as np
import pytest

from ppd.methods.barrier.interior_path import InteriorPath
from ppd.numerics.normal.parallel.direct import best_order
from ppd.numerics.normal.parallel.tiling import Tiling
from ppd.shards.row_bests import RowBests
from tests.flow_models import depots, paths
from tests.runs import columns_of, outcomes, solve_by


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("make", [paths, lambda seed: depots(seed, 3, 150)], ids=["paths", "depots"])
def test_the_path_reaches_the_optimum_by_itself(make, seed):
    problem = make(seed)
    result = solve_by(problem.model(), "barrier", "sifting")
    problem.check_optimum(result.objective, result.x, result.y)
    assert outcomes(result) == [("barrier", "optimal")]
    assert sum(record.iterations for record in result.history) < 36


def test_each_rows_best_columns_shorten_the_path(monkeypatch):
    def steps():
        results = (solve_by(paths(seed).model(), "barrier", "sifting") for seed in range(2))
        return sum(record.iterations for result in results for record in result.history)

    served = steps()
    monkeypatch.setattr(InteriorPath, "_by_row", lambda *_: None)
    monkeypatch.setattr(RowBests, "among", lambda columns, *_: (np.zeros(len(columns), bool), None))
    assert steps() > 1.15 * served


def test_a_rows_bests_are_its_three_cheapest_on_each_side():
    rng = np.random.default_rng(0)
    matrix, reduced = rng.choice([-1, 0, 0, 0, 2], (7, 90)), rng.normal(size=90)
    is_best, cutoffs = RowBests.among(columns_of(matrix), reduced, 7)
    sides = [np.sort(reduced[sign * row > 0])[:3] for row in matrix for sign in (1, -1)]
    assert cutoffs.tolist() == [side[-1] for side in sides]
    assert set(reduced[is_best]) == set(np.concatenate(sides))


def test_each_depots_network_is_eliminated_before_the_rows_that_tie_them():
    problem = depots(0, 8, 400)
    rows, rng = len(problem.row_lower), np.random.default_rng(0)
    sample = problem.matrix[:, (rng.random(len(problem.cost)) < 0.06) | (problem.cost > 5000)]
    assert best_order(columns_of(sample[rng.permutation(rows)]), rows)[1].flops < Tiling.dense(rows).flops / 4
