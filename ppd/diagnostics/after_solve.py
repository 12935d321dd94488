"""What a finished solve shows about its model, from the result and a small sample of columns."""

from itertools import islice, pairwise
from typing import TYPE_CHECKING

import numpy as np

from ppd.core.options import Options
from ppd.core.result import Finding, Result, Round
from ppd.diagnostics.magnitudes import Magnitudes

if TYPE_CHECKING:
    from ppd.engine.loaded_model import LoadedModel

_SAMPLE_SIZE = 100_000  # nonzeros
_SUSPICIOUS_CONDITION = 1e10  # Klotz and Newman's two thresholds
_HOPELESS_CONDITION = 1e14
_DEGENERATE_SHARE = 0.5
_STALLED_ROUNDS = 10
_PIVOTS_PER_ROW = 50  # in one subproblem; a dense crew basis takes about 12


def findings_of(loaded: "LoadedModel", result: Result) -> list[Finding]:
    """Talks to no other rank: this rank's columns are a random sample already."""
    numbers = Magnitudes()
    numbers.add_rows(loaded.header)
    for sample in islice(loaded.blocks(), 1):
        numbers.add_columns(sample.take(np.flatnonzero(sample.starts[:-1] < _SAMPLE_SIZE)))
    return numbers.findings() + findings_after(result)


def findings_after(result: Result) -> list[Finding]:
    """Those that the result alone gives."""
    checks = (_conditioning, _residuals, _stalling, _degeneracy, _many_pivots)
    return [finding for check in checks if (finding := check(result)) is not None]


def _conditioning(result: Result) -> Finding | None:
    condition = result.quality.basis_condition
    if condition is None or condition < _SUSPICIOUS_CONDITION:
        return None
    effect = "round-off may exceed the tolerances" if condition < _HOPELESS_CONDITION else "few digits can be trusted"
    return Finding(
        "warning",
        "conditioning",
        f"the basis has a condition number of about {condition:.0e}, so {effect}",
        "remove nearly redundant rows and columns, rescale, and enter data in double precision; or raise the "
        "Markowitz threshold with --highs-option factor_pivot_threshold=0.5",
    )


def _residuals(result: Result) -> Finding | None:
    worst = max(result.quality.primal_residual or 0.0, result.quality.dual_residual or 0.0)
    if result.status == "numerical_error":
        message = "round-off kept the solve from a proved answer"
    elif result.status in ("optimal", "feasible") and worst > 10 * Options.primal_tolerance:
        message = f"the answer has a relative residual of {worst:.0e}"
    else:
        return None
    remedy = "lower --primal-tolerance and --dual-tolerance, try another --start, and see what `ppd inspect` finds"
    return Finding("warning", "residuals", message, remedy)


def _stalling(result: Result) -> Finding | None:
    rounds = _simplex_rounds(result)
    longest = current = 0
    for before, after in pairwise(rounds):
        still = _same(before.objective, after.objective) and _same(before.bound, after.bound)
        current = current + 1 if still and (after.objective, after.bound) != (None, None) else 0
        longest = max(longest, current)
    if longest < _STALLED_ROUNDS:
        return None
    return Finding(
        "warning",
        "stalling",
        f"neither the objective nor the bound moved for {longest} rounds",
        "try the other algorithms (--start, --method) or a larger --subproblem-size, or perturb the data "
        "(--perturb, --simplex-perturbation)",
    )


def _degeneracy(result: Result) -> Finding | None:
    share = result.quality.degenerate_share
    if share is None or share < _DEGENERATE_SHARE:
        return None
    return Finding(
        "advice",
        "degeneracy",
        f"{share:.0%} of the basic variables sit on a bound, so other duals may be optimal too",
        "if the solve is slow, prefer the interior point start (--start barrier), or add --perturb to a cold one",
    )


def _many_pivots(result: Result) -> Finding | None:
    most = max((record.iterations for record in _simplex_rounds(result)), default=0)
    if most <= _PIVOTS_PER_ROW * max(result.rows, 100):
        return None
    message = f"one subproblem took {most:,} iterations for {result.rows:,} rows"
    return Finding("advice", "iterations", message, "try --edge-weights steepest or devex, or --start barrier")


def _simplex_rounds(result: Result) -> list[Round]:
    return [record for record in result.history if record.phase not in ("barrier", "integer")]


def _same(before: float | None, after: float | None) -> bool:
    if before is None or after is None:
        return before is after
    return abs(after - before) <= 1e-9 * max(1.0, abs(before))
