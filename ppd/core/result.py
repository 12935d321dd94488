"""What a solve reports: a record for each round, and the result."""

from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from ppd.core.arrays import Floats, Integers

Status = Literal[
    "optimal",
    "infeasible",
    "unbounded",
    "feasible",
    "no_solution",
    "time_limit",
    "round_limit",
    "interrupted",
    "numerical_error",
]
Phase = Literal["barrier", "primal-dual", "sifting", "whole", "integer"]
Method = Literal[
    "barrier",
    "full-barrier",
    "primal-simplex",
    "highs-simplex",
    "highs-barrier",
    "sifting",
    "primal-dual",
    "boxed",
    "basis",
    "column-generation",
    "multipliers",
]
Outcome = Literal["optimal", "infeasible", "unbounded", "stopped", "vertex", "over budget", "stalled", "unsuited"]


@dataclass(frozen=True)
class AttemptRecord:
    """One method's turn at the linear program."""

    method: Method
    seconds: float
    outcome: Outcome
    """The first four end the solve. After `vertex`, one is at hand that is not yet proved optimal."""


@dataclass(frozen=True)
class Round:
    """One round, in the model's own sense and the same on every rank. None stands for "not known yet"."""

    phase: Phase
    number: int
    """From 1 within the phase."""
    objective: float | None
    """Of the best feasible point; in the barrier phase, of the restricted master's nearly feasible point.

    The integer phase has a record for each better solution or bound. The phases before it are the relaxation's.
    """
    bound: float | None
    gap: float | None
    alpha: float | None
    """The sum of the weights that the subproblems' duals got."""
    columns: int
    """In the largest subproblem."""
    iterations: int
    """Of the slowest subproblem."""
    seconds: float
    """Since the solve began."""
    method: str = ""
    """That of the attempt; empty in the integer phase."""
    nodes: int = 0
    """Those that the branch-and-bound tree has solved, on all ranks."""
    open_nodes: int = 0


@dataclass(frozen=True)
class ColumnValues:
    """A number for each of some columns. Ids count from 0 in the order the columns were given."""

    ids: Integers
    values: Floats
    names: list[str]

    def by_name(self) -> dict[str, float]:
        return dict(zip(self.names, self.values.tolist(), strict=True))


@dataclass(frozen=True)
class ChosenColumns:
    """Column j has the entries `starts[j]:starts[j + 1]` of `rows`, which count from 0, and of `values`."""

    ids: Integers
    cost: Floats
    starts: Integers
    rows: Integers
    values: Floats


@dataclass(frozen=True)
class Basis:
    """A simplex basis, by name. Rows not listed are basic; columns not listed rest at their lower bound.

    A column without a lower bound rests at its upper bound, or at 0 when it is free. `lower_rows` and `upper_rows`
    say which bound the row's activity is at; together they are as long as `basic_columns`.
    """

    basic_columns: list[str]
    upper_columns: list[str]
    lower_rows: list[str]
    upper_rows: list[str]


@dataclass(frozen=True)
class Quality:
    """What the final check over every column found, and how the last basis looked."""

    primal_residual: float | None = None
    """The largest violation of a row or a bound, relative to 1 + the size of its terms."""
    dual_residual: float | None = None
    """The largest reduced cost or dual of a forbidden sign, relative to 1 + the size of its terms."""
    basis_condition: float | None = None
    """An estimate."""
    degenerate_share: float | None = None
    """The share of basic variables that sit on a bound."""


@dataclass(frozen=True, kw_only=True)
class Result:
    """The outcome of a solve; the same on every rank.

    optimal: `solution` is a vertex, `y` a feasible dual, and `gap` is within the option.
    infeasible: `farkas_ray` proves it, unless `message` names a row or column whose own bounds cross.
    unbounded: `solution` is feasible and `primal_ray` improves on it without end.
    Any other status: the best feasible `solution` and the best valid `bound` with its `y`, where there are any.

    With `integer`, `solution` and `objective` are the best integer solution's, and `bound` holds for the integer
    program. `y` is the relaxation's dual, and proves `lp_bound`. Then optimal means that `gap` is within
    `integer_gap`; feasible, that the search ended by itself without that; and no_solution, that it ended with neither
    a solution nor a proof. If only integrality makes the model infeasible there is no ray, and see `rests_on`.
    """

    status: Status
    message: str
    objective: float | None = None
    bound: float | None = None
    gap: float | None = None
    rows: int
    columns: int
    relaxed_columns: int = 0
    """Integer columns that were solved as continuous. If there are any, the result is of the LP relaxation."""
    integer: bool | Literal["all"] = False
    """The option, as it was given."""
    lp_bound: float | None = None
    """In an integer solve, what `y` proves: the relaxation's optimum, unless a limit came first."""
    objective_step: float | None = None
    """Every integer solution's objective is the offset plus a multiple of this, so the bound was rounded to one."""
    rests_on: list[str] = field(default_factory=list)
    """Whose word the status or the bound is taken on, unchecked: "branch-and-bound" or "pricer"."""
    ranks: int
    rounds: int = 0
    """Primal-dual or sifting rounds, those before a checkpoint included."""
    nodes: int = 0
    """Those that ppd's branch-and-bound tree solved, the ones before a checkpoint included."""
    open_nodes: int = 0
    resumed_from_round: int | None = None
    """The rounds, barrier ones too, that the checkpoint held; None when the solve was not resumed."""
    seconds: dict[str, float]
    """`read`, `solve` (from loaded shards to checked answer) and `total`; `compile` too, if kernels were."""
    peak_memory_bytes: int
    """The largest resident peak of any rank."""
    row_names: list[str] = field(repr=False)
    solution: ColumnValues | None = field(default=None, repr=False)
    """The nonzeros of x, by rising id."""
    chosen: ChosenColumns | None = field(default=None, repr=False)
    """The costs and entries of the solution's columns, unless they are over 50,000 or have over 500,000 entries."""
    payloads: dict[str, Any] = field(default_factory=dict, repr=False)
    """Column name to what a pricer gave with it, for the solution's columns."""
    row_activity: Floats | None = field(default=None, repr=False)
    y: Floats | None = field(default=None, repr=False)
    """Row duals as HiGHS signs them: reduced costs are c - A'y in either sense."""
    farkas_ray: Floats | None = field(default=None, repr=False)
    """Row weights r, at most 1 in size, with min r's over the row bounds > max r'Ax over the column bounds."""
    primal_ray: ColumnValues | None = field(default=None, repr=False)
    basis: Basis | None = field(default=None, repr=False)
    quality: Quality = field(default=Quality(), repr=False)
    history: list[Round] = field(default_factory=list, repr=False)
    attempts: list[AttemptRecord] = field(default_factory=list, repr=False)
    phase_seconds: list[dict[str, float]] = field(default_factory=list, repr=False)
    """For each rank, where its time went."""
    notes: list[str] = field(default_factory=list, repr=False)
    """`model_notes`, then the solver's remarks."""
    model_notes: list[str] = field(default_factory=list, repr=False)
    """How the model was read or relaxed, which bears on what the answer means."""

    @property
    def x(self) -> Floats | None:
        """The solution as a dense vector: 8 bytes a column, made on each call."""
        if self.solution is None:
            return None
        x = np.zeros(self.columns)
        x[self.solution.ids] = self.solution.values
        return x

    @property
    def primal(self) -> dict[str, float]:
        """Column name to value, nonzeros only."""
        return {} if self.solution is None else self.solution.by_name()

    @property
    def duals(self) -> dict[str, float]:
        """Row name to dual value."""
        return {} if self.y is None else dict(zip(self.row_names, self.y.tolist(), strict=True))


@dataclass(frozen=True)
class Finding:
    """Something worth knowing about a model or a solve."""

    level: Literal["warning", "advice"]
    """A warning can cost accuracy or end the run; advice is about time."""
    topic: str
    """A fixed key, for scripts."""
    message: str
    remedy: str
