"""Seeded models on the edge of a tolerance or in awkward units, each with the answer of a tame twin."""

from dataclasses import dataclass, replace

import numpy as np
import pytest
from scipy import sparse

import ppd
from ppd.cluster.communicator import Communicator
from ppd.diagnostics.verify import verify
from ppd.formats.result_file import result_to_json
from tests.random_models import Problem, covering_problem, general_problem, transport_problem


@dataclass
class Case:
    problem: Problem
    status: str
    objective: float
    unit: float = 1.0
    """What an objective of 1 in the twin comes to."""

    def check(self, **settings):
        """The answer is the twin's, keeps to its bounds exactly, and passes `verify`."""
        problem, model = self.problem, self.problem.model()
        result = ppd.solve(model, ppd.Options(**settings))
        assert result.status == self.status, result.message
        checks = verify(model._source(Communicator()), result_to_json(result), Communicator(), 1e-6, 1e-7)
        assert [check for check in checks if check.required and not check.holds] == []
        if self.status == "optimal":
            assert result.objective == pytest.approx(self.objective, rel=1e-5, abs=1e-5 * self.unit)
            assert ((problem.lower <= result.x) & (result.x <= problem.upper)).all()
        return result


def _case(problem):
    return Case(problem, *problem.reference()[:2])


def general(rng):
    status = rng.choice(["optimal", "infeasible", "unbounded"], p=[0.6, 0.2, 0.2])
    return _case(general_problem(rng.integers(2**31), rng.integers(3, 14), rng.integers(20, 200), status))


def boxed(rng):
    """Whole numbers in the matrix and tenths in the bounds, so that it is degenerate but for rounding."""
    rows, columns = rng.integers(2, 10), rng.integers(10, 150)
    matrix = sparse.csc_array(rng.integers(-2, 4, (rows, columns)) * (rng.random((rows, columns)) < 0.4) * 1.0)
    lower = rng.integers(-9, 9, columns) / 10
    upper = lower + rng.integers(0, 12, columns) / 10
    activity = matrix @ np.where(rng.random(columns) < 0.5, lower, upper)
    sides = (activity + sign * rng.choice([0, 0, 0.3, np.inf], rows) for sign in (-1, 1))
    return _case(Problem(rng.integers(-5, 6, columns) * 1.0, matrix, *sides, lower, upper, rng.random() < 0.5))


def covering(rng):
    return _case(covering_problem(rng.integers(2**31), rng.integers(5, 20), 300))


def transport(rng):
    """Balanced but for rounding; some sinks want nothing."""
    supplies, demands = rng.uniform(1, 9, rng.integers(2, 12)), rng.uniform(1, 9, rng.integers(2, 12))
    demands[1:] *= rng.random(len(demands) - 1) < 0.8
    cost = rng.integers(1, 30, (len(supplies), len(demands)))
    return _case(transport_problem(supplies, demands * (supplies.sum() / demands.sum()), cost))


def network(rng):
    """Flow through capped arcs and nodes that keep nothing, some of which it never reaches."""
    nodes, arcs = rng.integers(5, 25), rng.integers(40, 150)
    tails = rng.integers(nodes, size=arcs)
    ends = np.r_[tails, (tails + rng.integers(1, nodes, arcs)) % nodes]
    matrix = sparse.csc_array((np.repeat([1.0, -1.0], arcs), (ends, np.tile(np.arange(arcs), 2))), (nodes, arcs))
    upper = rng.uniform(1, 9, arcs)
    balance = matrix @ (upper * rng.choice([0, 0.7, 1], arcs, p=[0.9, 0.05, 0.05]))
    return _case(Problem(rng.uniform(-1, 9, arcs), matrix, balance, balance.copy(), np.zeros(arcs), upper))


TAME = general, boxed, covering, transport, network


def rescaled(case, rows=1.0, columns=1.0, amounts=1.0, costs=1.0):
    """The same model in other units."""
    problem, (row_count, column_count) = case.problem, case.problem.matrix.shape
    rows, columns = np.full(row_count, rows), np.full(column_count, columns)
    scaled = Problem(
        problem.cost * columns * costs,
        sparse.csc_array(sparse.diags_array(rows) @ problem.matrix @ sparse.diags_array(columns)),
        *(side * rows * amounts for side in (problem.row_lower, problem.row_upper)),
        *(bound / columns * amounts for bound in (problem.lower, problem.upper)),
        problem.maximize,
        problem.offset * amounts * costs,
    )
    return Case(scaled, case.status, case.objective * amounts * costs, case.unit * amounts * costs)


def _tame(rng):
    return TAME[rng.integers(len(TAME))](rng)


def other_units(rng):
    """One kind of number is far from 1."""
    case, kind = _tame(rng), rng.choice(["rows", "columns", "amounts", "costs"])
    shrinks = rng.random() < 0.4 and not (kind in ("amounts", "columns") and case.status == "infeasible")
    return rescaled(case, **{kind: 10 ** (rng.uniform(5, 12) * (-1 if shrinks else 1))})


def mixed_units(rng):
    """Each row and column has a unit of its own."""
    case = _tame(rng)
    rows, columns = (10 ** rng.uniform(-3, 3, count) for count in case.problem.matrix.shape)
    return rescaled(case, rows, columns, 10 ** rng.uniform(0, 6), 10 ** rng.uniform(-3, 6))


def _capped(rng, tolerances):
    """A tame model with one more row, which asks for a better objective than the optimum by so many tolerances."""
    while (case := _tame(rng)).status != "optimal":
        pass
    problem, (_, _, x, y) = case.problem, case.problem.reference()
    cost = -problem.cost if problem.maximize else problem.cost
    ray, activity = np.abs(np.r_[y, 1]), np.r_[problem.matrix @ x, cost @ x]
    matrix = sparse.csc_array(sparse.vstack([problem.matrix, sparse.csr_array([cost])]))
    sizes = 1 + (np.abs(activity) if tolerances < 1 else abs(matrix) @ np.abs(x))
    cap = cost @ x - tolerances * 1e-7 * (ray @ sizes)
    sides = {"row_lower": np.r_[problem.row_lower, -np.inf], "row_upper": np.r_[problem.row_upper, cap]}
    return replace(case, problem=replace(problem, matrix=matrix, **sides))


def barely_feasible(rng):
    """No point meets the rows, but some are within the tolerance."""
    case = _capped(rng, 10 ** rng.uniform(-4, -0.7))
    return rescaled(case, amounts=rng.choice([1, 1, 1e-4]))


def barely_infeasible(rng):
    return replace(_capped(rng, rng.uniform(5, 30)), status="infeasible")


def rounded(rng):
    """A balanced model whose amounts have been through single precision."""
    case = rescaled((transport, network)[rng.integers(2)](rng), amounts=rng.choice([0.1, 1, 1e3, 1e9]))
    amounts = case.problem.row_lower.astype(np.float32).astype(np.float64)
    return replace(case, problem=replace(case.problem, row_lower=amounts, row_upper=amounts))


def all_units(rng):
    """Rows, columns, amounts and costs are each in a unit far from 1."""
    case = _tame(rng)
    rows, amounts = 10 ** rng.uniform(-6, 9), 10 ** rng.uniform(0, 10)
    return rescaled(case, rows, 10 ** rng.uniform(-8, 8), amounts, 10 ** rng.uniform(-9, 10))


def loose(rng):
    """Bounds that stand for infinity and are never reached."""
    while (case := _tame(rng)).status == "unbounded":
        pass
    problem, far = case.problem, 10.0 ** rng.choice([4, 5, 6, 9, 12, 15])
    names = "row_lower", "row_upper", "lower", "upper"
    problem = replace(problem, **{name: np.clip(getattr(problem, name), -far, far) for name in names})
    return replace(case, problem=problem)


def penalised(rng):
    """Each row may be missed at a price far above the costs."""
    problem = _tame(rng).problem
    slacks = sparse.eye_array(len(problem.row_lower))
    each = np.ones(2 * len(problem.row_lower))
    price = rng.choice([5e3, 5e6, 1e8]) * (-1 if problem.maximize else 1)
    columns = {"cost": price * each, "lower": 0 * each, "upper": np.inf * each}
    columns = {name: np.r_[getattr(problem, name), values] for name, values in columns.items()}
    return _case(replace(problem, matrix=sparse.hstack([problem.matrix, slacks, -slacks], "csc"), **columns))


def costless(rng):
    """Large amounts, and an optimum of 0."""
    while (case := _tame(rng)).status != "optimal":
        pass
    problem = replace(case.problem, offset=case.problem.offset - case.objective)
    return rescaled(Case(problem, "optimal", 0.0), amounts=10 ** rng.uniform(3, 10))


_SHAPES = general, boxed, network, loose, penalised
_UNITS = other_units, mixed_units, all_units, costless
_EDGES = barely_feasible, barely_infeasible, rounded
FAMILIES = {family.__name__: family for family in (*_SHAPES, *_UNITS, *_EDGES)}
