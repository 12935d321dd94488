"""Subset-row cuts: they cut off the LP's point and no solution, and the tree keeps those that pay."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import optimize

import ppd
from ppd.integer import rank_search, search
from ppd.integer.branch_and_price import formulation
from ppd.integer.branch_and_price.cuts import subset_row_cuts
from ppd.integer.heuristics.portfolio import Portfolio
from ppd.library.given import plain_columns
from tests.tree_models import set_model


@pytest.mark.parametrize("seed", [1, 2, 4, 8])
def test_each_cut_is_broken_by_the_point_and_has_only_integer_columns_that_clash(seed):
    model = set_model(seed, 30, 400)
    x, marks = optimize.linprog(model.cost, A_eq=model.matrix, b_eq=model.upper).x, np.arange(400) % 50 > 0
    is_exclusive = np.arange(30) > 2
    cuts = subset_row_cuts(replace(plain_columns(model.matrix, model.cost), integer=marks), x, is_exclusive)
    assert len(cuts)
    for members in np.split(cuts.rows, cuts.starts[1:-1]):
        entries = model.matrix[is_exclusive][:, members]
        assert x[members].sum() > 1.02 and marks[members].all() and (entries.T @ entries).all()


def test_cuts_close_odd_cycles_at_the_root(monkeypatch):
    """Each of ten triangles has its edges and its corners as columns, so branching alone must split them all."""
    matrix = np.kron(np.eye(10), np.hstack([1 - np.eye(3), np.eye(3)]))
    cost = 1 + np.random.default_rng(0).random(60) / 100
    start = {f"C{j + 1}": 1 for j in range(60) if j % 3 == 0}
    monkeypatch.setattr(search, "MOST_ROWS", 0)
    monkeypatch.setattr(rank_search, "_FEW_ROWS", 0)
    monkeypatch.setattr(Portfolio, "shares", lambda _: {})

    def solved():
        return ppd.solve(ppd.Model(cost, matrix, 1, 1), ppd.Options(integer=True, integer_gap=0, start_solution=start))

    with_cuts = solved()
    monkeypatch.setattr(formulation, "_MOST_CUT_ROUNDS", 0)
    without = solved()
    assert with_cuts.status == without.status == "optimal" and with_cuts.objective == without.objective
    assert with_cuts.nodes == 1 and without.nodes > 500
