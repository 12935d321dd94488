"""What a user can set for a solve."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from numbers import Integral, Real
from os import PathLike
from typing import Literal, get_args, get_origin, get_type_hints

from ppd.core.errors import InputError


@dataclass(frozen=True, kw_only=True)
class Options:
    """Settings of a solve, checked when made. The defaults suit most models."""

    method: Literal["primal-dual", "sifting"] = "primal-dual"
    start: Literal["auto", "barrier", "cold"] = "auto"
    time_limit: float = math.inf
    """Seconds."""
    round_limit: int | None = None
    """Primal-dual or sifting rounds."""
    gap: float = 1e-7
    """The largest |objective - bound| / max(1, |objective|) that counts as optimal."""
    seed: int = 0
    checkpoint: str | PathLike[str] | None = None
    """A folder to save progress in, and to resume from."""
    basis: bool = False
    """Pivot on to a basis that is itself dual feasible, and return it."""
    verbose: bool = False
    """Print the log on rank 0."""
    threads: int | None = None
    """BLAS and HiGHS threads per rank. By default one."""

    integer: bool | Literal["all"] = False
    """Keep the model's integer marks, or make every column integer if it cannot have any; "all" always does that."""
    integer_gap: float = 1e-4
    """The largest |objective - bound| / |objective| at which an integer solution counts as optimal."""
    start_solution: Mapping[str, float] | None = None
    """An integer solution to start from: the nonzero columns, by name."""

    subproblem_size: int | None = None
    """Columns given to a subproblem each round. By default it adapts."""
    subproblem_time_limit: float = 300.0
    """Seconds a subproblem may take in one round."""
    single_subproblem: bool = False
    """Solve one subproblem, on rank 0, and only price in parallel."""
    perturb: bool = False
    """Perturb the right-hand side and the starting dual of a cold start."""
    own_dual_columns: bool = True
    """Also give each subproblem the columns that price out under its own dual."""

    sifting_pricing: Literal["lambda", "reduced-cost"] = "lambda"
    sifting_subproblem: Literal["hybrid", "simplex", "barrier"] = "hybrid"

    edge_weights: Literal["auto", "dantzig", "devex", "steepest"] = "auto"
    """The simplex pricing rule."""
    simplex_perturbation: float = 1.0
    """Scales the cost and bound perturbation inside HiGHS's simplex; 0 turns it off."""
    primal_tolerance: float = 1e-7
    dual_tolerance: float = 1e-7
    highs_options: Mapping[str, bool | int | float | str] = field(default_factory=dict)
    """Passed to HiGHS as they are."""

    def __post_init__(self) -> None:
        for name, choices in CHOICES.items():
            if getattr(self, name) not in choices:
                raise InputError(f"{name} must be one of {', '.join(choices)}, not {getattr(self, name)!r}")
        for name, (kind, least, most) in _RANGES.items():
            value = getattr(self, name)
            if value is None and getattr(Options, name) is None:
                continue
            if isinstance(value, bool) or not isinstance(value, kind) or not least <= float(value) <= most:
                noun = "a whole number" if kind is Integral else "a number"
                span = f"of at least {least:g}" if most == math.inf else f"from {least:g} to {most:g}"
                raise InputError(f"{name} must be {noun} {span}, not {value!r}")
        if not (isinstance(self.integer, bool) or (isinstance(self.integer, str) and self.integer == "all")):
            raise InputError(f"integer must be true, false or all, not {self.integer!r}")
        if self.start_solution is not None:
            self._check_start_solution(self.start_solution)

    def _check_start_solution(self, start: object) -> None:
        if not self.integer:
            raise InputError("start_solution is for integer solves: ask for one too")
        if not isinstance(start, Mapping):
            raise InputError(f"start_solution must map column names to numbers, not be a {type(start).__name__}")
        for name, value in start.items():
            if not (isinstance(name, str) and isinstance(value, Real) and abs(value) < 1e20):  # type: ignore[operator]
                raise InputError(f"start_solution must map column names to finite numbers, not {name!r} to {value!r}")


def require_options(given: object) -> None:
    if not isinstance(given, Options):
        raise InputError(f"options must be a ppd.Options, not {type(given).__name__}")


CHOICES: dict[str, tuple[str, ...]] = {
    name: get_args(hint) for name, hint in get_type_hints(Options).items() if get_origin(hint) is Literal
}
_RANGES: dict[str, tuple[type[Real], float, float]] = {
    "time_limit": (Real, 0, math.inf),
    "round_limit": (Integral, 0, math.inf),
    "gap": (Real, 0, 1),
    "integer_gap": (Real, 0, 1),
    "seed": (Integral, 0, 1e18),
    "threads": (Integral, 1, 1024),
    "subproblem_size": (Integral, 1, 1e8),
    "subproblem_time_limit": (Real, 1e-3, math.inf),
    "simplex_perturbation": (Real, 0, 1e6),
    "primal_tolerance": (Real, 1e-10, 1e-3),
    "dual_tolerance": (Real, 1e-10, 1e-3),
}
