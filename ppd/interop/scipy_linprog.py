"""`ppd.linprog`, a stand-in for `scipy.optimize.linprog`."""

import warnings
from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np
from scipy import sparse
from scipy.optimize import OptimizeResult, OptimizeWarning

from ppd.core.arrays import Flags, Floats
from ppd.core.errors import InputError
from ppd.core.options import CHOICES
from ppd.core.result import Result
from ppd.interop.settings import SETTINGS, refusing_together, solve_with
from ppd.library.model import Model

_SCIPY_METHODS = ("highs", "highs-ds", "highs-ipm", "interior-point", "revised simplex", "simplex")
_RENAMED = {
    "disp": "verbose",
    "maxiter": "round_limit",
    "primal_feasibility_tolerance": "primal_tolerance",
    "dual_feasibility_tolerance": "dual_tolerance",
    "ipm_optimality_tolerance": "gap",
    "simplex_dual_edge_weight_strategy": "edge_weights",
}
_WITHOUT_EFFECT = ("presolve", "mip_max_nodes")
_STATUS_CODES = {
    "optimal": 0,
    "feasible": 1,
    "no_solution": 1,
    "time_limit": 1,
    "round_limit": 1,
    "interrupted": 1,
    "infeasible": 2,
    "unbounded": 3,
    "numerical_error": 4,
}


def linprog(
    c: Any,
    A_ub: Any = None,
    b_ub: Any = None,
    A_eq: Any = None,
    b_eq: Any = None,
    bounds: Any = (0, None),
    method: str = "highs",
    callback: None = None,
    options: Mapping[str, Any] | None = None,
    x0: Any = None,
    integrality: Any = None,
) -> OptimizeResult:
    """Minimise c @ x subject to A_ub @ x <= b_ub, A_eq @ x == b_eq and the bounds.

    Arguments, result fields and status codes are SciPy's. `options` also takes `ranks` and the fields of
    `Options`, and `method` also "primal-dual" and "sifting"; SciPy's method names all mean the default.
    """
    with refusing_together(options or {}):
        if callback is not None:
            raise NotImplementedError("linprog takes no callback, as with SciPy's HiGHS methods; ppd.solve does")
        if x0 is not None:
            warnings.warn("x0 is not used", OptimizeWarning, stacklevel=2)
        settings = _settings(method, options or {})
        cost = _vector("c", c)
        if not len(cost):
            raise InputError("c must not be empty")
        A_ub, b_ub = _constraints("ub", A_ub, b_ub, len(cost))
        A_eq, b_eq = _constraints("eq", A_eq, b_eq, len(cost))
        lower, upper = _bounds(bounds, len(cost))
        matrix = sparse.vstack([A_ub, A_eq], format="csc")
        row_lower, row_upper = np.r_[np.full(len(b_ub), -np.inf), b_eq], np.r_[b_ub, b_eq]
        marks = _marks(integrality, len(cost))
        model = Model(cost, matrix, row_lower, row_upper, lower, upper, integer=marks)
    result = solve_with(model, {"integer": marks is not None} | settings)

    answer = _without_solution(_STATUS_CODES[result.status], _message(result), len(result.history))
    if integrality is not None:
        answer.update(mip_gap=result.gap, mip_dual_bound=result.bound, mip_node_count=0)
    x = result.x
    if x is None or result.status == "unbounded":
        return answer
    slack, con = np.split(row_upper - matrix @ x, [len(b_ub)])
    answer.update(x=x, fun=result.objective, slack=slack, con=con)
    answer.ineqlin.residual, answer.eqlin.residual = slack, con
    answer.lower.residual, answer.upper.residual = x - lower, upper - x
    if result.integer:  # as in SciPy, since the relaxation's duals say nothing of this point
        for side in (answer.ineqlin, answer.eqlin, answer.lower, answer.upper):
            side.marginals = np.zeros(len(side.residual))
    elif result.status == "optimal" and result.y is not None:
        reduced_costs = cost - matrix.T @ result.y
        answer.ineqlin.marginals, answer.eqlin.marginals = np.split(result.y, [len(b_ub)])
        answer.lower.marginals = np.where(_rests_on(x, lower), np.maximum(reduced_costs, 0), 0)
        answer.upper.marginals = np.where(_rests_on(x, upper), np.minimum(reduced_costs, 0), 0)
    return answer


def _marks(integrality: Any, columns: int) -> Flags | None:
    """None if no variable is integer."""
    kinds = _numbers("integrality", 0 if integrality is None else integrality)
    if not kinds.any():
        return None
    if np.isin(kinds, (2, 3)).any():
        raise InputError("ppd has no semi-continuous or semi-integer variables (integrality 2 or 3): use a binary one")
    if not np.isin(kinds, (0, 1)).all() or kinds.shape not in ((), (1,), (columns,)):
        raise InputError(f"integrality must be 0 or 1, or {columns} of those")
    return np.broadcast_to(kinds == 1, columns)


def _rests_on(x: Floats, bound: Floats) -> Flags:
    """A basic value may miss its bound by rounding, and still have a marginal under a dual that is no vertex."""
    return np.isclose(x, bound, rtol=1e-9, atol=1e-9)


def _message(result: Result) -> str:
    return result.status if result.message in ("", result.status) else f"{result.status}: {result.message}"


def _without_solution(status: int, message: str, rounds: int) -> OptimizeResult:
    sides = {name: OptimizeResult(residual=None, marginals=None) for name in ("ineqlin", "eqlin", "lower", "upper")}
    return OptimizeResult(
        x=None,
        fun=None,
        slack=None,
        con=None,
        success=status == 0,
        status=status,
        message=message,
        nit=rounds,
        crossover_nit=0,
        **sides,
    )


def _settings(method: str, options: Mapping[str, Any]) -> dict[str, Any]:
    settings = {_RENAMED.get(name, name): value for name, value in options.items() if name not in _WITHOUT_EFFECT}
    if isinstance(gap := settings.pop("mip_rel_gap", None), Real) and float(gap) >= 0:  # SciPy too ignores any other
        settings["integer_gap"] = min(float(gap), 1.0)
    if settings.get("edge_weights") == "steepest-devex":
        settings["edge_weights"] = "auto"
    if method.lower() in CHOICES["method"]:
        settings["method"] = method.lower()
    elif method.lower() not in _SCIPY_METHODS:
        raise InputError(f"method must be one of {', '.join(CHOICES['method'] + _SCIPY_METHODS)}, not {method!r}")
    if unknown := [name for name in settings if name not in SETTINGS]:
        warnings.warn(f"Unrecognized options are ignored: {', '.join(unknown)}", OptimizeWarning, stacklevel=3)
    return {name: value for name, value in settings.items() if name in SETTINGS}


def _numbers(name: str, given: Any) -> Floats:
    try:
        return np.array(given, np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be an array of numbers: {error}") from None


def _vector(name: str, given: Any) -> Floats:
    vector = np.atleast_1d(_numbers(name, [] if given is None else given).squeeze())
    if vector.ndim != 1:
        raise InputError(f"{name} must have one dimension, not the shape {vector.shape}")
    if not np.isfinite(vector).all():
        raise InputError(f"{name} must not hold inf, nan or None")
    return vector


def _constraints(kind: str, matrix: Any, right_side: Any, columns: int) -> tuple[Any, Floats]:
    if not sparse.issparse(matrix):
        matrix = np.empty((0, columns)) if matrix is None else _numbers(f"A_{kind}", matrix)
    if matrix.ndim != 2 or matrix.shape[1] != columns:
        raise InputError(f"A_{kind} must have two dimensions and a column for each entry of c, not {matrix.shape}")
    matrix, right_side = sparse.csc_array(matrix, dtype=np.float64), _vector(f"b_{kind}", right_side)
    if not np.isfinite(matrix.data).all():
        raise InputError(f"A_{kind} must not hold inf, nan or None")
    if len(right_side) != matrix.shape[0]:
        raise InputError(f"b_{kind} has {len(right_side)} entries, but A_{kind} has {matrix.shape[0]} rows")
    return matrix, right_side


def _bounds(bounds: Any, columns: int) -> tuple[Floats, Floats]:
    """None, which becomes NaN here, is no bound."""
    pairs = _numbers("bounds", [] if bounds is None else bounds)
    if pairs.size == 0:
        pairs = np.array([0, np.inf])
    if pairs.shape not in ((2,), (1, 2), (2, 1), (columns, 2)):
        raise InputError(f"bounds must be one (min, max) pair, or {columns} of them, not the shape {pairs.shape}")
    lower, upper = np.broadcast_to(pairs.reshape(-1, 2), (columns, 2)).T
    lower, upper = np.where(np.isnan(lower), -np.inf, lower), np.where(np.isnan(upper), np.inf, upper)
    # SciPy calls a lower bound of +inf infeasible, where `Model` would refuse it.
    impossible = (lower == np.inf) | (upper == -np.inf)
    return np.where(impossible, 1.0, lower), np.where(impossible, 0.0, upper)
