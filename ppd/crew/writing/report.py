"""A plan as one self-contained HTML page."""

from datetime import datetime

from ppd.core.display import counted
from ppd.crew.plan import Pairing, Plan, Step
from ppd.crew.writing.gantt import AXIS_HEIGHT, STYLE, Bar, Gantt
from ppd.crew.writing.summary import figures
from ppd.crew.writing.tables import tables_of
from ppd.diagnostics.charts import text
from ppd.diagnostics.report import page, section
from ppd.formats.sheet.writing import Table, Value

_STYLE = f"""{STYLE}
body {{ max-width: 1600px; }} .chart {{ max-height: 78vh; overflow: auto; border: 1px solid var(--rule); }}
.chart > svg:first-child {{ position: sticky; top: 0; }} .gantt g {{ scroll-margin: 120px 60px; }}
.text {{ text-align: left; }} td.text:last-child {{ white-space: normal; }} a {{ color: inherit; }}
th:first-child, td:first-child {{ white-space: nowrap; }}
"""
_LEGEND = (
    '<p class="legend"><span><i style="color:#2b62c4"></i>flown</span>'
    '<span><i style="color:#b4620e"></i>deadhead</span><span><i style="color:#dfe9fa"></i>sit</span>'
    "<span>A dotted line is a rest. Point at a flight for its times.</span></p>"
)
_REMARKS = {
    "Limits": "A price is what one unit more would save in the LP.",
    "Pairings": "Choose a pairing to see it in its chart.",
}


def render_plan(plan: Plan, title: str) -> str:
    result, gantt, tables = plan.result, Gantt(plan.schedule), tables_of(plan)
    anchors = {pairing.name: f"p{number}" for number, pairing in enumerate(plan.pairings)}
    charts = []
    for base in sorted({pairing.base for pairing in plan.pairings}):
        bars = [Bar(pairing, anchors[pairing.name]) for pairing in plan.pairings if pairing.base == base]
        charts.append(section(f"{text(base)}: {counted(len(bars), 'pairing')}", _chart(gantt, bars) + _LEGEND))
    shown = {name: section(name, _table(name, table, anchors)) for name, table in tables.items() if name != "Legs"}
    open_flights = [Bar(Pairing("", "", (Step(flight.leg),))) for flight in plan.open_flights]
    cards = "".join(f"<div><dt>{name}</dt><dd>{text(value)}</dd></div>" for name, value in figures(plan).items())
    parts = [
        f'<p class="soft">{text(result.message)}</p><dl>{cards}</dl>',
        shown.pop("Broken rules", ""),
        *charts,
        section("Open flights over time", _chart(gantt, open_flights) if open_flights else None),
        *(shown.get(name, "") for name in ("Open flights", "Limits", "Changes", "Pairings")),
        section("Notes", "".join(f"<p>{text(note)}</p>" for note in result.notes)),
    ]
    return page(
        title, result, "\n".join(parts), "<code>ppd pair SCHEDULE --check PLAN</code> rechecks the plan.", _STYLE
    )


def _chart(gantt: Gantt, bars: list[Bar]) -> str:
    return (
        f'<div class="chart" tabindex="0">{gantt.svg(gantt.axis(), AXIS_HEIGHT)}{gantt.svg(*gantt.lanes(bars))}</div>'
    )


def _table(name: str, table: Table, anchors: dict[str, str]) -> str | None:
    kinds = [' class="text"' * any(isinstance(x, str | datetime) for x in cells) for cells in table.values()]
    lines = []
    for line in zip(*table.values(), strict=True):
        cells = list(map(_shown, line))
        if "pairing" in table and line[0] in anchors:
            cells[0] = f'<a href="#{anchors[str(line[0])]}">{cells[0]}</a>'
        lines.append(
            "<tr>" + "".join(f"<td{kind}>{cell}</td>" for kind, cell in zip(kinds, cells, strict=True)) + "</tr>"
        )
    head = "".join(f"<th{kind}>{heading.capitalize()}</th>" for kind, heading in zip(kinds, table, strict=True))
    remark = f'<p class="soft">{_REMARKS[name]}</p>' if name in _REMARKS else ""
    return f'{remark}<div class="scroll"><table><tr>{head}</tr>{"".join(lines)}</table></div>' if lines else None


def _shown(value: Value) -> str:
    if isinstance(value, datetime):
        return f"{value:%Y-%m-%d %H:%M}"
    return text(value) if isinstance(value, str) else "" if value is None else f"{value:,.2f}".removesuffix(".00")
