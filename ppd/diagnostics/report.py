"""A result as one self-contained HTML page."""

from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

from ppd.core.arrays import Floats
from ppd.core.display import ROUND_TITLES, counted, memory, number, round_cells
from ppd.core.finding import Finding
from ppd.core.result import Result
from ppd.diagnostics.charts import progress_chart, text, time_chart
from ppd.version import __version__

_MOST_LINES = 2000  # of a table; the JSON has everything
_TONES = {"optimal": "good", "infeasible": "bad", "unbounded": "bad", "numerical_error": "bad"}


def render_report(result: Result, title: str, findings: Sequence[Finding] = ()) -> str:
    shape = f"{counted(result.rows, 'row')}, {counted(result.columns, 'column')}, {counted(result.ranks, 'rank')}"
    outcome = result.status.replace("_", " ") + (" (LP relaxation)" if result.relaxed_columns else "")
    status = f'<span class="status {_TONES.get(result.status, "care")}">{text(outcome)}</span>'
    progress = _section("Objective and bound", progress_chart(result.history))
    time = _section("Time by phase and rank", time_chart(result.phase_seconds))
    return f"""<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<title>{text(title)} - ppd report</title>
<style>
{Path(__file__).with_suffix(".css").read_text(encoding="utf-8")}</style>
</head>
<body>
<h1>{text(title)} {status}</h1>
<p class="soft">{shape}. {text(result.message)}</p>
{_figures(result)}
<div class="pair">{progress}{time}</div>
{_section("Diagnostics", _diagnostics(result, findings))}
<div class="pair">{_vectors(result)}</div>
{_section("Rounds", _rounds(result))}
<footer>Made by ppd {__version__}. <code>ppd verify MODEL RESULT</code> rechecks the answer.</footer>
</body>
</html>
"""


def _section(heading: str, body: str | None) -> str:
    return f"<section><h2>{heading}</h2>{body}</section>" if body else ""


def _figures(result: Result) -> str:
    barrier = sum(record.phase == "barrier" for record in result.history)
    figures = {
        "Objective": number(result.objective),
        "Bound": number(result.bound),
        "Gap": number(result.gap, ".2g"),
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
    if result.farkas_ray is not None:
        parts.append(_largest("Rows that cannot all be met", "Row", "Weight", result.row_names, result.farkas_ray))
    for heading, columns in (("Unbounded direction", result.primal_ray), ("Chosen columns", result.solution)):
        if columns is not None:
            parts.append(_largest(heading, "Column", "Value", columns.names, columns.values))
    if result.y is not None:
        parts.append(_largest("Duals", "Row", "Dual", result.row_names, result.y))
    return "".join(parts)


def _largest(heading: str, owner: str, quantity: str, names: list[str], values: Floats) -> str:
    count = int(np.count_nonzero(values))
    order = np.argsort(-np.abs(values).astype(np.float32), kind="stable")[: min(count, _MOST_LINES)]
    extent = f"the largest {len(order):,} of {count:,}" if count > len(order) else f"{count:,} not zero"
    table = _table((owner, quantity), ((names[k], number(values[k], ".9g")) for k in order))
    return _section(f'{heading} <span class="soft">({extent})</span>', table)


def _rounds(result: Result) -> str | None:
    return _table(ROUND_TITLES, map(round_cells, result.history[-_MOST_LINES:])) if result.history else None


def _table(titles: Sequence[str], lines: Iterable[Sequence[str]]) -> str:
    head = "".join(f"<th>{title}</th>" for title in titles)
    body = "\n".join(f"<tr>{''.join(f'<td>{text(cell)}</td>' for cell in line)}</tr>" for line in lines)
    return f'<div class="scroll"><table><thead><tr>{head}</tr></thead><tbody>\n{body}</tbody></table></div>'
