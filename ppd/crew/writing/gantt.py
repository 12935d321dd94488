"""Pairings over time, as SVG. All lanes are on the clock of the first leg's airport."""

from collections.abc import Iterator, Sequence
from datetime import datetime, time, timedelta
from itertools import groupby
from typing import NamedTuple

from ppd.crew.plan import Pairing
from ppd.crew.schedule import MINUTE, Leg, Schedule
from ppd.diagnostics.charts import text

STYLE = """
svg.gantt { width: auto; max-width: none; overflow: hidden; background: #fff; font: 10px system-ui, sans-serif; }
.gantt text { fill: #3b4456; font-size: 10px; } .gantt .name, .gantt .date { font-weight: 700; fill: #1b2130; }
.gantt .name, .gantt .end { text-anchor: end; } .gantt .leg, .gantt .middle { text-anchor: middle; }
.gantt .leg { fill: #fff; font-size: 9px; } .gantt .day { stroke: #b9c0cd; } .gantt .hour { stroke: #eceef3; }
.gantt .away { stroke: #8791a3; stroke-dasharray: 2 3; } .gantt .duty { fill: #dfe9fa; }
.gantt .flown { fill: #2b62c4; } .gantt .deadhead { fill: #b4620e; } .gantt .open { fill: #b3261e; }
.gantt g:target .duty { fill: #ffe58a; }
"""
AXIS_HEIGHT = 30
_PIXELS, _LANE, _MARGIN, _LETTER = 0.5, 31, 70, 5.6
"""For a minute, a lane, the space on each side, and a letter of a label."""
_DAY = timedelta(days=1)


class Bar(NamedTuple):
    """An open flight is a pairing with no base."""

    pairing: Pairing
    anchor: str = ""
    share: float = 1.0


class Gantt:
    def __init__(self, schedule: Schedule) -> None:
        self._schedule, first = schedule, schedule.legs[0].departure
        self._zero = datetime.combine(first.date(), time(), first.tzinfo)
        self._days = (max(leg.arrival for leg in schedule.legs) - self._zero) // _DAY + 1
        self.width = self._x(self._zero + self._days * _DAY) + _MARGIN

    def svg(self, shapes: str, height: float, style: str = "") -> str:
        size = f'width="{self.width:g}" height="{height:g}"'
        return f'<svg xmlns="http://www.w3.org/2000/svg" class="gantt" {size}>{style}{self._grid(height)}{shapes}</svg>'

    def axis(self) -> str:
        labels = []
        for quarter in range(4 * self._days):
            x = self._x(moment := self._zero + quarter * _DAY / 4) + 4
            labels.append(f'<text x="{x:g}" y="25">{moment:%H:%M}</text>')
            labels.append(
                f'<text class="date" x="{x:g}" y="12">{moment:%a} {moment.day} {moment:%b}</text>' * (quarter % 2 == 0)
            )
        return "".join(labels)

    def lanes(self, bars: Sequence[Bar], top: float = 0) -> tuple[str, float]:
        """Each pairing goes into the first lane that is free. Gives the shapes, and where they end."""
        shapes, free_from = [], list[float]()
        for bar in sorted(
            (b for b in bars if b.pairing.steps), key=lambda b: self._schedule.number(b.pairing.steps[0].leg)
        ):
            legs = [self._schedule[step.leg] for step in bar.pairing.steps]
            left = self._x(legs[0].departure) - _LETTER * max(len(bar.pairing.name) + 2, len(legs[0].origin))
            lane = next((k for k, x in enumerate(free_from) if x <= left), len(free_from))
            free_from[lane : lane + 1] = [
                max(self._x(x.arrival) for x in legs) + _LETTER * (len(legs[-1].destination) + 2)
            ]
            anchor = f' id="{bar.anchor}"' * bool(bar.anchor) + f' opacity="{0.2 + 0.8 * bar.share:.2f}"' * (
                bar.share < 1
            )
            place = f'transform="translate(0 {top + 4 + lane * _LANE:g})"'
            shapes.append(f"<g {place}{anchor}>{''.join(self._pairing(bar.pairing, legs))}</g>")
        return "".join(shapes), top + len(free_from) * _LANE + 6

    def picture(self, bars: Sequence[Bar]) -> str:
        """A file of its own, with one band for each base."""
        shapes, top = [self.axis()], float(AXIS_HEIGHT)
        for base in sorted({bar.pairing.base for bar in bars}, key=lambda base: (not base, base)):
            shapes.append(f'<text class="date" x="4" y="{top + 14:g}">{text(base or "Open flights")}</text>')
            lanes, top = self.lanes([bar for bar in bars if bar.pairing.base == base], top + 18)
            shapes.append(lanes)
        return self.svg("".join(shapes), top, f"<style>{STYLE}</style>")

    def _x(self, moment: datetime) -> float:
        return _MARGIN + _PIXELS * ((moment - self._zero) // MINUTE)

    def _grid(self, height: float) -> str:
        lines = [f"M{self._x(self._zero + k * _DAY / 4):g} 0V{height:g}" for k in range(4 * self._days + 1)]
        return f'<path class="hour" d="{"".join(lines)}"/><path class="day" d="{"".join(lines[::4])}"/>'

    def _pairing(self, pairing: Pairing, legs: list[Leg]) -> Iterator[str]:
        """Flights are named in their bars, and airports above the ends."""
        left, right = self._x(legs[0].departure), self._x(legs[-1].arrival)
        yield f'<path class="away" d="M{left:g} 19H{right:g}"/>'
        yield f'<text class="name" x="{left - 4:g}" y="22">{text(pairing.name)}</text>'
        for _, group in groupby(zip(pairing.steps, legs, strict=True), lambda pair: pair[0].duty):
            duty = list(group)
            ends = [self._x(moment) for _, leg in duty for moment in (leg.departure, leg.arrival)]
            yield f'<rect class="duty" x="{ends[0]:g}" y="12" width="{max(0, ends[-1] - ends[0]):g}" height="14"/>'
            stops = [ends[0], *((ends[k] + ends[k + 1]) / 2 for k in range(1, len(ends) - 1, 2)), ends[-1]]
            for x, airport in zip(stops, [duty[0][1].origin, *(leg.destination for _, leg in duty)], strict=True):
                yield f'<text class="middle" x="{x:g}" y="9">{text(airport)}</text>'
            for (step, leg), begin, end in zip(duty, ends[::2], ends[1::2], strict=True):
                kind = "open" if not pairing.base else "deadhead" if step.deadhead else "flown"
                tip = f"{leg.name}: {leg.origin} {leg.departure:%d %b %H:%M} to {leg.destination} {leg.arrival:%H:%M}"
                box = f'x="{begin:g}" y="12" width="{end - begin:g}" height="14" rx="2"'
                yield f'<rect class="{kind}" {box}><title>{text(tip)}{", deadhead" * step.deadhead}</title></rect>'
                label = _label(leg, end - begin)
                yield f'<text class="leg" x="{(begin + end) / 2:g}" y="22" pointer-events="none">{label}</text>'


def _label(leg: Leg, width: float) -> str:
    """Without its date, which the chart shows; and its end alone where the bar is short."""
    name, room = leg.name.partition(f" {leg.departure.date()}")[0], int(width / _LETTER)
    return text(name if len(name) <= room else f"…{name[len(name) - room + 1 :]}" if room > 1 else "")
