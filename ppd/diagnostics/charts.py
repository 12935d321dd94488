"""The charts of the report and the service's page, as inline SVG. Their colours and type come from report.css."""

import math
from collections.abc import Callable, Sequence
from html import escape
from itertools import groupby, pairwise

from ppd.core.display import number, printable
from ppd.core.result import Round

_WIDTH, _HEIGHT = 520, 250
_LEFT, _RIGHT, _TOP, _BOTTOM = 64, 14, 12, 38
_MOST_POINTS = 400
_MOST_BARS = 24
_IDLE = "waiting"
_COLOURS = 8  # the classes c0, c1, ... of the style sheet

Scale = Callable[[float], float]


def text(value: str) -> str:
    """Safe inside an element or a quoted attribute."""
    return escape(printable(value))


def progress_chart(history: Sequence[Round]) -> str | None:
    """The LP's objective and bound against seconds."""
    rounds = [record for record in history if record.phase != "integer"]
    remark = "hollow: barrier rounds" if any(record.phase == "barrier" for record in rounds) else ""
    return _line_chart(rounds, "objective", remark)


def search_chart(history: Sequence[Round], seconds: float = 0.0) -> str | None:
    """The integer search's incumbent and bound, as steps that last until `seconds` or the last record."""
    records = [record for record in history if record.phase == "integer"]
    return _line_chart(records, "incumbent", "", max([seconds, *(record.seconds for record in records)]))


def _line_chart(records: Sequence[Round], objective: str, remark: str, steps_until: float | None = None) -> str | None:
    as_steps = steps_until is not None
    series = {objective: _points(records, "objective", as_steps), "bound": _points(records, "bound", as_steps)}
    values = [value for points in series.values() for _, value in points]
    if not values:
        return None
    x_ticks = _ticks(0.0, steps_until or max(record.seconds for record in records))
    y_ticks = _ticks(min(values), max(values))
    x, y = _scale(x_ticks, _LEFT, _WIDTH - _RIGHT), _scale(y_ticks, _HEIGHT - _BOTTOM, _TOP)
    parts = _time_axis(x_ticks, x, _HEIGHT - _BOTTOM)
    for tick in y_ticks:
        parts.append(f'<path class="grid" d="M{_LEFT} {y(tick):.1f}H{_WIDTH - _RIGHT}"/>')
        parts.append(f'<text x="{_LEFT - 8}" y="{y(tick) + 4:.1f}" text-anchor="end">{number(tick, ".7g")}</text>')
    colours = {objective: "c0", "bound": "c1"}
    for label, points in series.items():
        corners = [(record.seconds, value) for record, value in points]
        if steps_until is not None and corners:
            spans = pairwise([*corners, (steps_until, math.nan)])
            corners = [(time, value) for (start, value), (end, _) in spans for time in (start, end)]
        line = " ".join(f"{x(time):.1f},{y(value):.1f}" for time, value in corners)
        parts.append(f'<g class="{colours[label]}"><polyline points="{line}"/>')
        for record, value in points:
            hollow = ' class="hollow"' if record.phase == "barrier" else ""
            when = f"{record.seconds:.2f} s" if as_steps else f"{record.phase} round {record.number}"
            tip = f"<title>{text(when)}: {label} {number(value)}</title>"
            parts.append(f'<circle{hollow} cx="{x(record.seconds):.1f}" cy="{y(value):.1f}" r="3.5">{tip}</circle>')
        parts.append("</g>")
    return _svg(f"{objective.capitalize()} and bound over time", parts, _HEIGHT) + _legend(colours, remark)


def _points(records: Sequence[Round], field: str, only_changes: bool) -> list[tuple[Round, float]]:
    """The finite values of a field, thinned from the last one back."""
    known = ((record, value) for record in records if (value := getattr(record, field)) is not None)
    points = [point for point in known if math.isfinite(point[1])]
    if only_changes:
        points = [next(run) for _, run in groupby(points, key=lambda point: point[1])]
    step = len(points) // _MOST_POINTS + 1
    return points[(len(points) - 1) % step :: step]


def time_chart(ranks: Sequence[dict[str, float]]) -> str | None:
    """A bar for each rank, split by phase; with many ranks, for the mean of each run of them."""
    totals = {phase: sum(rank.get(phase, 0.0) for rank in ranks) for phase in {p: None for r in ranks for p in r}}
    if sum(totals.values()) <= 0:
        return None
    work = sorted(totals.keys() - {_IDLE}, key=lambda phase: (-totals[phase], phase))
    groups = {phase: [phase] for phase in work[: _COLOURS - 1]}
    if rest := work[_COLOURS - 1 :]:
        groups[rest[0] if len(rest) == 1 else "the rest"] = rest
    colours = {name: f"c{position}" for position, name in enumerate(groups)}
    if totals.get(_IDLE):
        groups[_IDLE], colours[_IDLE] = [_IDLE], "idle"
    step = -(-len(ranks) // _MOST_BARS)
    bars = {}
    for first in range(0, len(ranks), step):
        run = ranks[first : first + step]
        label = f"rank {first}" if len(run) == 1 else f"{first}-{first + len(run) - 1}"
        bars[label] = [sum(rank.get(p, 0.0) for rank in run for p in group) / len(run) for group in groups.values()]
    pitch = max(14.0, (_HEIGHT - _TOP - _BOTTOM) / len(bars))
    floor, thickness = _TOP + pitch * len(bars), min(44.0, 0.7 * pitch)
    ticks = _ticks(0.0, max(map(sum, bars.values())))
    x = _scale(ticks, _LEFT, _WIDTH - _RIGHT)
    parts = _time_axis(ticks, x, floor)
    for row, (label, lengths) in enumerate(bars.items()):
        middle, start = _TOP + pitch * (row + 0.5), 0.0
        parts.append(f'<text x="{_LEFT - 8}" y="{middle + 4:.1f}" text-anchor="end">{label}</text>')
        for phase, seconds in zip(groups, lengths, strict=True):
            box = f'x="{x(start):.1f}" y="{middle - thickness / 2:.1f}" width="{x(seconds) - x(0):.1f}"'
            tip = f"<title>{text(phase)}: {seconds:.2f} s</title>"
            parts.append(f'<rect class="{colours[phase]}" {box} height="{thickness:.1f}">{tip}</rect>')
            start += seconds
    return _svg("Time by phase and rank", parts, floor + _BOTTOM) + _legend(colours)


def _ticks(least: float, most: float) -> list[float]:
    """Round numbers that span the range."""
    if most - least <= 1e-5 * abs(most):
        margin = 0.01 * abs(most) or 1.0
        least, most = least - margin * bool(least), most + margin
    power = 10.0 ** math.floor(math.log10((most - least) / 6))
    step = next(power * factor for factor in (1, 2, 5, 10, 20) if power * factor * 6 >= most - least)
    return [step * k for k in range(math.floor(least / step), math.ceil(most / step) + 1)]


def _scale(ticks: list[float], start: float, end: float) -> Scale:
    return lambda value: start + (value - ticks[0]) / (ticks[-1] - ticks[0]) * (end - start)


def _time_axis(ticks: list[float], x: Scale, floor: float) -> list[str]:
    parts = [f'<text x="{(_LEFT + _WIDTH - _RIGHT) / 2}" y="{floor + 34:.1f}" text-anchor="middle">seconds</text>']
    for tick in ticks:
        parts.append(f'<path class="grid" d="M{x(tick):.1f} {_TOP}V{floor:.1f}"/>')
        parts.append(f'<text x="{x(tick):.1f}" y="{floor + 17:.1f}" text-anchor="middle">{tick:g}</text>')
    return parts


def _svg(label: str, parts: list[str], height: float) -> str:
    return f'<svg viewBox="0 0 {_WIDTH} {height:.0f}" role="img" aria-label="{label}">{"".join(parts)}</svg>'


def _legend(colours: dict[str, str], remark: str = "") -> str:
    keys = [f'<span><i class="{colour}"></i>{text(label)}</span>' for label, colour in colours.items()]
    return f'<p class="legend">{"".join(keys)}{remark}</p>'
