"""The plan of a solve: which methods to try, in what order and for how long. It is a pure function."""

from math import inf
from typing import Literal, NamedTuple

from ppd.core.options import Options
from ppd.core.result import Method
from ppd.methods.shape import TINY_NONZEROS
from ppd.methods.statistics import FEW_ROWS, Statistics
from ppd.numerics.normal.choice import TEAM_FROM_ROWS

Start = Literal["fresh", "path", "basis", "checkpoint"]
"""What there is to start from: nothing, a point on a barrier's path, a user's or last solve's basis, or a saved one."""

_CREW_WIDE_FROM, _GENERAL_WIDE_FROM = 4, 40
"""Columns per row from which a restricted master of 8 pays. Its proximal term is made for crew models."""
_LEAST_COSTED_SHARE = 0.01
"""With costs on fewer columns nearly every feasible point is optimal, and simplex just has to find one."""
_BOXED_FROM, _BOXED_PER_ROW = 2000, 5
"""Columns at an upper bound. Fewer fit into the first restricted masters of the other methods."""
_MOST_FULL_BARRIER_ROWS = 40_000
"""Its ordering takes a bit for each pair of rows: 200 MB here."""
_MOST_FLOW_ROWS = 25_000
"""Beyond this, a thin model's sparse bases are a better prospect than the restricted barrier's tiles."""
_GENERAL_ROUNDS = 20
"""A restricted master that suits a model has a bound by then."""
_SIMPLEX_SHARE, _FACTOR_SHARE, _BARRIER_STEPS = 0.3, 0.1, 25
"""Of a barrier's work on columns, and of its factors. Where factors are expensive so are pivots, and simplex loses."""
_FEW_ROWS_SHARE = 0.1
_INTERIOR_FROM_ROWS, _SIMPLEX_SECONDS = 2000, 5.0
"""Dual simplex ends nearly every Netlib model of fewer rows sooner, and can stall for good on the others."""
_RESUMED_SECONDS = 30.0
_FEW_PER_ROW, _MANY_OFFERED = 0.25, 50
"""Columns a call. With 160 for 500 rows, the barrier took a seventh of the simplex's time."""


class Budget(NamedTuple):
    """Work is counted and not timed, so that a solve repeats. Only the ratios of such seconds matter."""

    seconds: float = inf
    factors: float = 0.0
    """Further seconds: those of this many factors of the full barrier."""
    rounds: float = inf


class Attempt(NamedTuple):
    method: Method
    reason: str
    budget: Budget = Budget()


def plan(model: Statistics, options: Options, start: Start = "fresh", has_pricer: bool = False) -> list[Attempt]:
    """The last attempt before any `basis` has no budget, and settles every model."""
    basis = [Attempt("basis", "a dual feasible basis was asked for")] if options.basis else []
    return _for_an_optimum(model, options, start, has_pricer) + basis


def prices_on_path(rows: int, options: Options) -> bool:
    """Whether a solve with a pricer takes the barrier's path. Its first columns say nothing of its shape."""
    return rows > 0 and (options.start == "barrier" or leaves_choice(options))


def why_simplex(rows: int, offered: int, options: Options) -> str | None:
    """Why a pricer that offers this many columns a call gets a warm simplex in place of the barrier's path."""
    is_few = offered < min(_FEW_PER_ROW * rows, _MANY_OFFERED)
    is_plain = leaves_choice(options) and options.round_limit is None and not options.highs_options
    return "the pricer's calls bring few columns" if is_few and is_plain else None


def leaves_choice(options: Options) -> bool:
    return options.start == "auto" and options.method == "primal-dual"


def _for_an_optimum(model: Statistics, options: Options, start: Start, has_pricer: bool) -> list[Attempt]:
    finish = Attempt(options.method, "the rounds go on from what is left")
    from_basis = Attempt(options.method, "there is a basis to go on from")
    if model.at_upper >= max(_BOXED_FROM, _BOXED_PER_ROW * model.rows):
        return [Attempt("boxed", "thousands of columns should end at an upper bound"), finish]
    if start == "basis":
        return [from_basis]
    if start == "path":
        barrier = "there is a point on its path to go on from"
    elif has_pricer and prices_on_path(model.rows, options):
        barrier = "a pricer's columns enter along its path"
    elif options.start == "barrier" and model.rows:
        barrier = "it was asked for"
    elif not leaves_choice(options):
        return [from_basis if start == "checkpoint" else Attempt(options.method, "it was asked for")]
    elif reason := _why_whole(model):
        return _whole(model, options, start, reason)
    elif not model.rows:
        return [Attempt(options.method, "there are no rows")]
    elif reason := _why_sifting(model):
        return _sifting(model, options, start, reason)
    else:
        barrier = "the model is wide, so a restricted master of its columns will do"
    if start == "checkpoint":
        return [from_basis]
    if has_pricer:
        return [Attempt("barrier", barrier), finish]
    return [*_barrier(model, options, start, barrier), finish]


def _why_whole(model: Statistics) -> str | None:
    if model.is_tiny:
        return "the model is too small to gain from pricing"
    has_dense_factor = model.rows < TEAM_FROM_ROWS and not model.is_thin
    suits_barrier = model.is_crew_like and has_dense_factor and model.columns > _CREW_WIDE_FROM * model.rows
    is_whole = model.is_narrow and model.is_small and not suits_barrier
    return "the model is too narrow to gain from pricing" if is_whole else None


def _why_sifting(model: Statistics) -> str | None:
    if model.is_thin:
        return "the columns are short, so pivots are cheap"
    if model.costed_share < _LEAST_COSTED_SHARE:
        return "hardly any column has a cost, so almost any feasible point is optimal"
    gains_little = not model.is_crew_like and model.columns < _GENERAL_WIDE_FROM * model.rows
    return "a restricted master would hold much of the model" if gains_little and _full_barrier(model) else None


def _whole(model: Statistics, options: Options, start: Start, reason: str) -> list[Attempt]:
    attempts = _primal_simplex(model, options, start, reason, _simplex_start_seconds(model))
    if start == "checkpoint":
        attempts.append(Attempt("highs-simplex", "unlike a barrier, it can be resumed", Budget(_RESUMED_SECONDS)))
    elif _full_barrier(model):
        attempts.append(Attempt("highs-simplex", reason, _share_of_full_barrier(model)))
    attempts += _full_barrier(model)
    if model.rows < _INTERIOR_FROM_ROWS and start != "checkpoint":
        attempts.append(Attempt("highs-simplex", reason, Budget(_SIMPLEX_SECONDS)))
    attempts.append(Attempt("highs-barrier", "dual simplex may stall on this model", Budget(rounds=1)))
    return [*attempts, Attempt("highs-simplex", "it goes on from what is left")]


def _sifting(model: Statistics, options: Options, start: Start, reason: str) -> list[Attempt]:
    seconds, is_flow = _simplex_start_seconds(model), _suits_restricted_barrier(model) and start == "fresh"
    attempts = _primal_simplex(
        model, options, start, reason, min(seconds, _flow_seconds(model) / 2) if is_flow else seconds
    )
    if attempts and is_flow:
        attempts.append(Attempt("barrier", "simplex may stall on a degenerate flow, and a barrier does not"))
    if start == "fresh" and (full_barrier := _full_barrier(model)):
        attempts = (attempts or [Attempt("sifting", reason, _share_of_full_barrier(model))]) + full_barrier
    return [*attempts, Attempt("sifting", "it goes on from what is left" if attempts else reason)]


def _barrier(model: Statistics, options: Options, start: Start, reason: str) -> list[Attempt]:
    attempts, full_barrier = [], _full_barrier(model)
    if model.linking_rows is not None and model.linking_rows <= max(FEW_ROWS, _FEW_ROWS_SHARE * model.rows):
        seconds = 20 * (2e-3 + model.pass_seconds + 8e-6 * model.rows)  # about what the barrier would take
        attempts = _primal_simplex(model, options, start, "few rows link the columns, so pivots are cheap", seconds)
    elif model.is_uneven and model.is_small:
        attempts = _primal_simplex(
            model, options, start, "the rows are uneven, so few pivots may do", _flow_seconds(model) / 2
        )
    if model.is_crew_like or options.start == "barrier" or not full_barrier:
        return [*attempts, Attempt("barrier", reason), *full_barrier]
    again = Attempt("barrier", "it goes on along its path")
    return [*attempts, Attempt("barrier", reason, Budget(rounds=_GENERAL_ROUNDS)), *full_barrier, again]


def _primal_simplex(model: Statistics, options: Options, start: Start, reason: str, seconds: float) -> list[Attempt]:
    """Our own, which knows neither HiGHS's options, nor rounds, nor free rows."""
    is_plain = start == "fresh" and leaves_choice(options) and not options.highs_options and options.round_limit != 0
    suits = model.size > TINY_NONZEROS and 0 < _CREW_WIDE_FROM * model.rows <= model.columns and not model.has_free_rows
    return [Attempt("primal-simplex", reason, Budget(seconds))] if is_plain and suits else []


def _suits_restricted_barrier(model: Statistics) -> bool:
    is_wide = model.columns >= _GENERAL_WIDE_FROM * model.rows
    return is_wide and model.costed_share >= _LEAST_COSTED_SHARE and model.rows <= _MOST_FLOW_ROWS


def _flow_seconds(model: Statistics) -> float:
    """About the restricted barrier's, on a model whose dual has far to go."""
    return 0.05 + 4e-7 * model.rows**2 + 50 * model.pass_seconds


def _simplex_start_seconds(model: Statistics) -> float:
    """About a full barrier's. On a narrow model our simplex mostly loses to HiGHS's presolve, but may win tenfold."""
    pairs = model.nonzeros * min(model.nonzeros / max(1, model.columns), 8.0)
    return (_SIMPLEX_SHARE if model.is_narrow else 1.0) * (0.1 + 2e-6 * model.columns + 4e-7 * pairs)


def _share_of_full_barrier(model: Statistics) -> Budget:
    step = 1e-3 + 8e-8 * model.columns + 2e-8 * model.nonzeros
    return Budget(_SIMPLEX_SHARE * _BARRIER_STEPS * step, _FACTOR_SHARE * _BARRIER_STEPS)


def _full_barrier(model: Statistics) -> list[Attempt]:
    fits = model.is_small and not model.is_tiny and model.rows <= _MOST_FULL_BARRIER_ROWS
    return [Attempt("full-barrier", "a barrier over every column takes a predictable time")] if fits else []
