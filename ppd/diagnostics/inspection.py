"""One pass over a model: its shape, its numbers, the memory it needs, and what may go wrong in solving it."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from ppd.cluster.communicator import Communicator
from ppd.core.arrays import Floats
from ppd.core.display import counted, memory
from ppd.core.result import Finding
from ppd.core.source import Header, Progress, Source
from ppd.core.system.memory import Room, room
from ppd.diagnostics.forecast import Forecaster
from ppd.diagnostics.magnitudes import Magnitudes
from ppd.diagnostics.structure import Structure

_RANK_COUNTS = (1, 2, 4, 12, 64)
_WIDE = 10  # columns a row; under this, a subproblem would hold most of the model


@dataclass(frozen=True)
class Inspection:
    name: str
    sense: str
    rows: int
    columns: int
    nonzeros: int
    integer_columns: int
    row_types: dict[str, int]
    column_types: dict[str, int]
    longest_column: int
    duplicate_columns: int
    ranges: dict[str, tuple[float, float] | None]
    """The least and greatest magnitude of each kind of number, zeros and infinities aside."""
    bytes_per_rank: dict[int, int]
    """An estimate, by the number of ranks."""
    route: str
    route_in_words: str
    attempts: list[dict[str, str]]
    """The plan: each attempt's `method` and `reason`."""
    notes: list[str]
    findings: list[Finding]


def inspect(source: Source, comm: Communicator, progress: Progress | None = None) -> Inspection:
    """Collective."""
    header = source.header
    mine, structure, column_types = Magnitudes(), Structure(header.row_count), Counter[str]()
    forecaster = Forecaster(header)
    for block in source.blocks:
        mine.add_columns(block.columns)
        structure.add(block.columns)
        column_types += _types(block.columns.all_lower, block.columns.all_upper)
        forecaster.add(block.columns)
        if progress is not None:
            progress(column_types.total() * comm.size, header.column_count)
    structure.finish(comm)
    numbers = Magnitudes()
    numbers.add_rows(header)
    for part in comm.allgather(mine):
        numbers.merge(part)
    column_types, row_types = comm.sum(column_types), _types(header.row_lower, header.row_upper)
    forecast = forecaster.finish(structure.nonzeros, comm)
    needs = {ranks: forecast.bytes_per_rank(ranks) for ranks in sorted({*_RANK_COUNTS, comm.size})}
    findings = [
        *_crossed(row_types["crossed"], column_types["crossed"]),
        *_rows(header, structure),
        *numbers.findings(),
        *_memory(needs[1], room()),
        *_columns(header, structure),
        *_shape(header),
    ]
    return Inspection(
        name=header.name,
        sense="maximise" if header.maximize else "minimise",
        rows=header.row_count,
        columns=header.column_count,
        nonzeros=structure.nonzeros,
        integer_columns=header.integer_columns,
        row_types=dict(row_types.most_common()),
        column_types=dict(column_types.most_common()),
        longest_column=int(np.flatnonzero(structure.columns_of_length).max(initial=0)),
        duplicate_columns=structure.duplicate_columns,
        ranges={kind: (span.smallest, span.largest) if span.largest else None for kind, span in numbers.spans.items()},
        bytes_per_rank=needs,
        route=forecast.route,
        route_in_words=forecast.words,
        attempts=[{"method": attempt.method, "reason": attempt.reason} for attempt in forecast.attempts],
        notes=list(header.notes),
        findings=findings,
    )


def _types(lower: Floats, upper: Floats) -> Counter[str]:
    below, above = np.isfinite(lower), np.isfinite(upper)
    kinds = {
        "fixed": lower == upper,
        "bounded below": below & ~above,
        "bounded above": above & ~below,
        "ranged": below & above & (lower < upper),
        "free": ~below & ~above,
        "crossed": lower > upper,
    }
    return +Counter({kind: int(np.count_nonzero(mask)) for kind, mask in kinds.items()})


def _crossed(rows: int, columns: int) -> list[Finding]:
    if not rows + columns:
        return []
    where = " and ".join(counted(count, noun) for count, noun in ((rows, "row"), (columns, "column")) if count)
    message = f"the lower bound is above the upper on {where}, so the model is infeasible"
    return [Finding("warning", "crossed-bounds", message, "correct the bounds; `ppd solve` names the first")]


def _rows(header: Header, structure: Structure) -> list[Finding]:
    found, names = [], header.all_row_names
    unmet = np.flatnonzero((structure.row_lengths == 0) & ((header.row_lower > 0) | (header.row_upper < 0)))
    if len(unmet):
        message = f"no column meets {counted(len(unmet), 'row')}, such as {names[unmet[0]]}, so the model is infeasible"
        found.append(Finding("warning", "empty-rows", message, "add a column that covers each, or remove the row"))
    if pairs := structure.nearly_parallel_rows():
        first, second = pairs[0]
        message = f"{counted(len(pairs), 'pair')} of nearly parallel rows, such as {names[first]} and {names[second]}"
        remedy = "remove one of each pair, or make them exact multiples: together they make a basis ill-conditioned"
        found.append(Finding("warning", "parallel-rows", message, remedy))
    return found


def _columns(header: Header, structure: Structure) -> list[Finding]:
    found = []
    if count := structure.duplicate_columns:
        message = f"{counted(count, 'column')} ({count / header.column_count:.1%}) with the same entries as another"
        remedy = "they add degeneracy and pricing time: `ppd convert --drop-duplicates` removes those never needed"
        found.append(Finding("advice", "duplicate-columns", message, remedy))
    dense_from = int(max(100, header.row_count / 10, 10 * structure.nonzeros / max(1, header.column_count)))
    if count := int(structure.columns_of_length[dense_from:].sum()):
        message = f"{counted(count, 'dense column')}, with {dense_from:,} or more entries"
        remedy = "they fill the barrier's normal equations: if it is slow, use simplex (--start cold) or solve the dual"
        found.append(Finding("advice", "dense-columns", message, remedy))
    return found


def _shape(header: Header) -> list[Finding]:
    if header.column_count >= _WIDE * header.row_count:
        return []
    message = f"{header.column_count / header.row_count:.2g} columns a row is too narrow to gain from several ranks"
    remedy = "solve on one rank with --start auto"
    if header.row_count >= _WIDE * header.column_count:
        remedy = "with far more rows than columns, solve the dual of the model"
    return [Finding("advice", "shape", message, remedy)]


def _memory(needed: int, free: Room) -> list[Finding]:
    if needed <= free.bytes:
        return []
    message = f"solving needs about {memory(needed)}, and {free}"
    remedy = f"spread the ranks over at least {-(-needed // max(1, free.bytes))} such machines, or give it more memory"
    return [Finding("warning", "memory", message, remedy)]
