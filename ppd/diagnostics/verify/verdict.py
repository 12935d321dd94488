"""Rechecks a result against its model, a block at a time.

The arithmetic is NumPy's and SciPy's alone, so that a fault in the solver's kernels cannot vouch for itself.
"""

from typing import Any

import numpy as np

from ppd.cluster.communicator import Communicator
from ppd.core.arrays import Floats
from ppd.core.display import number
from ppd.core.options import Options
from ppd.core.source import Header, Progress, Source
from ppd.diagnostics.verify.check import Check
from ppd.diagnostics.verify.dual import Dual
from ppd.diagnostics.verify.integer import ObjectiveStep, SafeBound, check_integer_gap
from ppd.diagnostics.verify.point import Point
from ppd.diagnostics.verify.proof import LENIENCE, ROUND_OFF, Proof
from ppd.diagnostics.verify.rays import FarkasRay, PrimalRay
from ppd.diagnostics.verify.sides import ColumnBlock, Rows, Worst

_SMALL = 1 / 16  # a row with no entry this large is measured by its largest, in place of 1


def verify(
    source: Source,
    claim: dict[str, Any],
    comm: Communicator,
    tolerance: float,
    gap: float,
    progress: Progress | None = None,
    require_vertex: bool = False,
    integer_gap: float = Options.integer_gap,
) -> list[Check]:
    """Collective. Tests what `claim`, a result's JSON, states, and that it states all that its status calls for."""
    header, status, is_integer = source.header, claim["status"], bool(claim.get("integer"))
    proofs = _proofs_of(header, claim, tolerance)
    point = next((proof for proof in proofs if isinstance(proof, Point)), None)
    dual = next((proof for proof in proofs if isinstance(proof, Dual)), None)
    safe = next((proof for proof in proofs if isinstance(proof, SafeBound)), None)
    if dual is not None:
        dual.safe = safe
    units, crossed = _read(source, claim, proofs, comm, progress)

    checks = [_check_shape(header, claim)]
    for proof in proofs:
        checks += proof.finish(comm, units)
    if status == "infeasible" and not claim.get("farkas_ray"):
        checks.append(_check_without_ray(claim, crossed, point is not None, tolerance))
    if safe is not None:
        checks.append(safe.check(integer_gap))
        if point is not None and claim.get("bound") is not None:
            checks.append(check_integer_gap(claim, point, safe, integer_gap))
    if not is_integer:
        if point is not None and dual is not None:
            checks.append(_check_gap(claim, point, dual.bound, dual.total_size, tolerance, gap))
        if point is not None:
            checks.append(point.vertex.check(point.tight_rows, require_vertex, comm))
        elif require_vertex:
            checks.append(Check("vertex", False, "the result has no solution"))
    if "pricer" in claim.get("rests_on", []):
        checks.append(Check.on_trust("other columns", "that none outside this model would help is the pricer's word"))
    return checks


def _needs_bound(claim: dict[str, Any]) -> bool:
    return claim["status"] == "optimal" or claim.get("bound") is not None


def _proofs_of(header: Header, claim: dict[str, Any], tolerance: float) -> list[Proof]:
    status, is_integer = claim["status"], bool(claim.get("integer"))
    has_point = claim.get("objective") is not None or claim.get("primal")
    needed: dict[type[Proof], object] = {
        Point: status in ("optimal", "feasible", "unbounded") or has_point,
        SafeBound: is_integer and _needs_bound(claim),
        Dual: claim.get("lp_bound") is not None if is_integer else _needs_bound(claim),
        ObjectiveStep: is_integer and claim.get("objective_step") is not None,
        FarkasRay: claim.get("farkas_ray"),
        PrimalRay: status == "unbounded" or claim.get("primal_ray"),
    }
    return [kind(header, claim, tolerance) for kind, is_needed in needed.items() if is_needed]


def _read(
    source: Source, claim: dict[str, Any], proofs: list[Proof], comm: Communicator, progress: Progress | None
) -> tuple[Floats, Worst]:
    """Shows each block to the proofs. Returns each row's unit, and the bounds that cross the most."""
    header, asked = source.header, claim.get("integer")
    all_integer = header.all_are_integer(asked) if asked else False
    crossed, largest, done = Worst(), np.zeros(header.row_count), 0
    for block in source.blocks:
        marks = block.columns.integer if asked and not all_integer else None
        columns = ColumnBlock(block, header.row_count, all_integer if marks is None else marks)
        crossing = _crossing(columns, 1.0)
        crossed.see(np.where(columns.integer & (crossing > 0), np.inf, crossing), columns)
        if block.columns.values is not None or largest.min(initial=1) < 1:
            np.maximum.at(largest, columns.magnitudes.indices, columns.magnitudes.data)
        for proof in proofs:
            proof.add(columns)
        done += len(columns.cost)
        if progress is not None:
            progress(done * comm.size, header.column_count)
    largest = np.max(comm.allgather(largest), axis=0)
    units = np.where((largest > 0) & (largest < _SMALL), largest, 1.0)
    crossed.see(_crossing(Rows(header), units), Rows(header))
    return units, crossed.over(comm)


def _crossing(owner: Rows | ColumnBlock, units: Floats | float) -> Floats:
    """How far each lower bound passes its upper bound, relative to their size."""
    lower, upper = owner.lower, owner.upper
    finite = np.isfinite(lower) & np.isfinite(upper)
    crossing = np.where((lower == np.inf) | (upper == -np.inf), np.inf, 0.0)
    size = units + np.minimum(np.abs(lower), np.abs(upper))
    crossing[finite] = (lower[finite] - upper[finite]) / size[finite]
    return crossing


def _check_shape(header: Header, claim: dict[str, Any]) -> Check:
    actual = header.row_count, header.column_count
    stated = claim.get("rows", actual[0]), claim.get("columns", actual[1])
    unread = stated == (0, 0) and claim["status"] in ("time_limit", "interrupted")
    detail = f"{actual[0]:,} x {actual[1]:,}"
    if stated == actual or unread:
        return Check("shape", True, detail)
    return Check("shape", False, f"the model is {detail}, and the result is for {stated[0]} x {stated[1]}")


def _check_without_ray(claim: dict[str, Any], crossed: Worst, has_point: bool, tolerance: float) -> Check:
    if crossed.amount > tolerance / LENIENCE:
        rounded = ", or hold no whole number" if claim.get("integer") and crossed.amount == np.inf else ""
        return Check("Farkas ray", True, f"the bounds of {crossed.where} cross{rounded}")
    if claim.get("integer") and "branch-and-bound" in claim.get("rests_on", []):
        if has_point:
            return Check("infeasibility", False, "the result has a solution")
        return Check.on_trust("infeasibility", "that no solution is integral is the word of branch and bound")
    if crossed.amount:
        return Check("Farkas ray", False, f"the bounds of {crossed.where} cross, but within the tolerance")
    return Check("Farkas ray", False, "no ray is given, and no bounds cross")


def _check_gap(
    claim: dict[str, Any], point: Point, bound: float, size: float, tolerance: float, allowed: float
) -> Check:
    """`size` is that of the bound's terms."""
    round_off = ROUND_OFF * (abs(point.header.offset) + 2 * min(point.total_size, size))
    gap = max(0.0, abs(point.objective - bound) - round_off) / max(1.0, abs(point.objective))
    if claim["status"] == "optimal" and not (gap <= allowed + tolerance and np.isfinite(round_off)):
        return Check("gap", False, f"{gap:.1e} is not optimal; if the solve was given a --gap, give it here too")
    stated = claim.get("gap")
    holds = stated is None or abs(stated - gap) <= 2 * tolerance * max(1.0, gap)
    return Check("gap", holds, f"stated {number(stated, '.1e')}, recomputed {gap:.1e}")
