"""A result as one self-contained HTML page."""

from collections.abc import Iterable, Sequence
from itertools import groupby
from pathlib import Path

import numpy as np

from ppd.core.arrays import Floats
from ppd.core.display import counted, memory, number, round_cells, round_titles
from ppd.core.result import Finding, Result
from ppd.diagnostics.charts import progress_chart, search_chart, text, time_chart
from ppd.diagnostics.grounds import grounds_of
from ppd.version import __version__

_MOST_LINES = 2000  # of a table; the JSON has everything
_TONES = {"optimal": "good", "feasible": "good", "infeasible": "bad", "unbounded": "bad", "numerical_error": "bad"}


def render_report(result: Result, title: str, findings: Sequence[Finding] = ()) -> str:
    shape = f"{counted(result.rows, 'row')}, {counted(result.columns, 'column')}, {counted(result.ranks, 'rank')}"
    search = section("Incumbent and bound", search_chart(result.history, result.seconds.get("solve", 0.0)))
    progress = section("LP relaxation" if result.integer else "Objective and bound", progress_chart(result.history))
    time = section("Time by phase and rank", time_chart(result.phase_seconds))
    body = f"""<p class="soft">{shape}. {text(result.message)}</p>
{_proof(result)}
{_figures(result)}
{_grounds(result)}
<div class="pair">{search}{progress}{time}{section("Diagnostics", _diagnostics(result, findings))}</div>
<div class="pair">{_vectors(result)}</div>
{section("Rounds", _rounds(result))}"""
    return page(title, result, body, "<code>ppd verify MODEL RESULT</code> rechecks the answer.")


def page(title: str, result: Result, body: str, advice: str, style: str = "") -> str:
    outcome = result.status.replace("_", " ") + (" (LP relaxation)" if result.relaxed_columns else "")
    status = f'<span class="status {_TONES.get(result.status, "care")}">{text(outcome)}</span>'
    return f"""<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<title>{text(title)} - ppd report</title>
<style>
{Path(__file__).with_suffix(".css").read_text(encoding="utf-8")}{style}</style>
</head>
<body>
<h1>{text(title)} {status}</h1>
{body}
<footer>Made by ppd {__version__}. {advice}</footer>
</body>
</html>
"""


def section(heading: str, body: str | None) -> str:
    return f"<section><h2>{heading}</h2>{body}</section>" if body else ""


def _proof(result: Result) -> str:
    """The rows or columns that show why there is no optimum."""
    if result.farkas_ray is not None:
        heading, titles, sides = "Rows that cannot all be met", ("Row", "Limit", "Weight"), ("lower", "upper")
        names, values = result.row_names, result.farkas_ray
        meaning = (
            "Added up with these weights, the rows' limits ask for more than any choice of columns can give. "
            "Loosen one of these limits, or add columns that help to meet it."
        )
    elif result.primal_ray is not None:
        heading, titles, sides = "Columns that improve without end", ("Column", "Moves", "Rate"), ("up", "down")
        names, values = result.primal_ray.names, result.primal_ray.values
        meaning = (
            "Moving these columns together, at these rates, breaks no limit and always improves the objective. "
            "Look for a missing bound or row, or a cost with the wrong sign."
        )
    else:
        return ""
    order, extent = _largest_first(values)
    lines = ((names[k], sides[int(values[k] < 0)], number(values[k], ".9g")) for k in order)
    return section(f"{heading} {extent}", f"<p>{meaning}</p>{_table(titles, lines)}")


def _grounds(result: Result) -> str:
    grounds = grounds_of(result)
    return "" if grounds is None else f'<p class="soft">{text(grounds)}</p>'


def _figures(result: Result) -> str:
    barrier = sum(record.phase == "barrier" for record in result.history)
    figures = {
        "Objective": number(result.objective),
        "Bound": number(result.bound),
        "Gap": number(result.gap, ".2g"),
        **({"LP bound": number(result.lp_bound)} if result.integer else {}),
        **({"Nodes / open": f"{result.nodes:,} / {result.open_nodes:,}"} if result.nodes else {}),
        "Rounds": f"{barrier} barrier + {result.rounds}" if barrier else str(result.rounds),
        "Solve / total (s)": " / ".join(number(result.seconds.get(key), ".2f") for key in ("solve", "total")),
        "Memory a rank": memory(result.peak_memory_bytes),
    }
    cards = (f"<div><dt>{label}</dt><dd>{text(value)}</dd></div>" for label, value in figures.items())
    return f"<dl>{''.join(cards)}</dl>"


def _diagnostics(result: Result, findings: Sequence[Finding]) -> str:
    quality = result.quality
    measures = [
        ("primal residual", quality.primal_residual, ".1e"),
        ("dual residual", quality.dual_residual, ".1e"),
        ("basis condition number", quality.basis_condition, ".1e"),
        ("degenerate basic variables", quality.degenerate_share, ".0%"),
    ]
    known = ", ".join(f"{label} <b>{number(value, style)}</b>" for label, value, style in measures if value is not None)
    parts = [f"<p>{known[0].upper()}{known[1:]}.</p>"] if known else []
    parts += [f'<p class="soft">Note: {text(note)}</p>' for note in result.notes]
    for finding in findings:
        level = text(finding.level)
        parts.append(f'<div class="finding {level}"><p><b>{level.capitalize()}:</b> {text(finding.message)}</p>')
        parts.append(f'<p class="soft">Remedy: {text(finding.remedy)}</p></div>')
    return "".join(parts)


def _vectors(result: Result) -> str:
    parts = []
    if (columns := result.solution) is not None:
        heading = "Chosen columns" if result.primal_ray is None else "A feasible point to start from"
        parts.append(_largest(heading, "Column", "Value", columns.names, columns.values))
    if result.y is not None:
        heading = "Duals of the LP relaxation" if result.integer else "Duals"
        parts.append(_largest(heading, "Row", "Dual", result.row_names, result.y))
    return "".join(parts)


def _largest(heading: str, owner: str, quantity: str, names: list[str], values: Floats) -> str:
    order, extent = _largest_first(values)
    table = _table((owner, quantity), ((names[k], number(values[k], ".9g")) for k in order))
    return section(f"{heading} {extent}", table)


def _largest_first(values: Floats) -> tuple[list[int], str]:
    """The positions to show, and a remark on how many they are."""
    count = int(np.count_nonzero(values))
    order = np.argsort(-np.abs(values).astype(np.float32), kind="stable")[: min(count, _MOST_LINES)]
    extent = f"the largest {len(order):,} of {count:,}" if count > len(order) else f"{count:,} not zero"
    return order.tolist(), f'<span class="soft">({extent})</span>'


def _rounds(result: Result) -> str | None:
    tables = groupby(result.history[-_MOST_LINES:], round_titles)
    return "".join(_table(titles, map(round_cells, records)) for titles, records in tables)


def _table(titles: Sequence[str], lines: Iterable[Sequence[str]]) -> str:
    head = "".join(f"<th>{title}</th>" for title in titles)
    body = "\n".join(f"<tr>{''.join(f'<td>{text(cell)}</td>' for cell in line)}</tr>" for line in lines)
    return f'<div class="scroll"><table><thead><tr>{head}</tr></thead><tbody>\n{body}</tbody></table></div>'
