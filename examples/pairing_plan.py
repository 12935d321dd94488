"""A plan of pairings, as a table and as a picture."""

import csv
import re
from dataclasses import dataclass
from html import escape
from pathlib import Path

import numpy as np
from pairing_rules import Schedule

from ppd.formats.sheet.guard import guarded

_DAY, _LANE, _MARGIN, _WIDTH = 1440, 9, 20, 1100
_STYLE = """text { font: 12px sans-serif; fill: #1a202c } .day { stroke: #e2e8f0 } .away { stroke: #718096 }
.flown { fill: #2b6cb0 } .deadhead { fill: #ed8936 } .uncovered { fill: #c53030 }"""


@dataclass(frozen=True)
class Pairing:
    """Each duty is a list of (leg, whether it is flown). A flight left without a crew has no base."""

    base: str | None
    duties: list[list[tuple[int, bool]]]
    cost: float
    share: float

    @property
    def legs(self) -> list[tuple[int, bool]]:
        return [leg for duty in self.duties for leg in duty]


def write_table(path: Path, plan: list[Pairing], schedule: Schedule) -> None:
    with open(path, "w", newline="", encoding="utf-8-sig") as file:
        table = csv.writer(file)
        table.writerow(["pairing", "base", "share", "cost", "leaves", "returns", "flights", "itinerary"])
        for number, pairing in enumerate(plan, 1):
            name, base = (f"P{number}", pairing.base) if pairing.base else (f"uncovered{number}", "")
            flights = "; ".join(schedule.names[leg] for leg, flown in pairing.legs if flown)
            times = [_time(minute) for minute in _span(pairing, schedule)]
            numbers = f"{pairing.share:.9g}", f"{pairing.cost:.12g}"
            texts = flights, _itinerary(pairing, schedule)
            table.writerow([name, guarded(base), *numbers, *times, *map(guarded, texts)])


def write_picture(path: Path, plan: list[Pairing], schedule: Schedule, title: str) -> None:
    """An SVG chart over time, with a band for each base. A fraction of a pairing is paler."""
    days = range(schedule.departure.min() // _DAY, schedule.arrival.max() // _DAY + 1)
    scale = max(_WIDTH / len(days), 60) / _DAY

    def x(minute: int) -> float:
        return round(_MARGIN + (minute - days[0] * _DAY) * scale, 1)

    shapes, top = [], 84
    for base in sorted({pairing.base for pairing in plan}, key=lambda base: (base is None, base)):
        shapes.append(f'<text x="{_MARGIN}" y="{top}" font-weight="bold">{_text(base or "No crew")}</text>')
        free_from: list[int] = []  # for each lane
        for number, pairing in enumerate(plan, 1):
            if pairing.base != base:
                continue
            leaves, returns = _span(pairing, schedule)
            lane = next((k for k, minute in enumerate(free_from) if minute <= leaves), len(free_from))
            free_from[lane : lane + 1] = [returns + 120]
            y, tip = top + 6 + lane * _LANE, _text(f"{number}: {_itinerary(pairing, schedule)}")
            shapes.append(f'<g opacity="{0.2 + 0.8 * pairing.share:.2f}"><title>{tip}</title>')
            shapes.append(f'<path class="away" d="M{x(leaves)} {y + 3.5}H{x(returns)}"/>')
            for leg, flown in pairing.legs:
                kind = "uncovered" if base is None else "flown" if flown else "deadhead"
                left, right = x(schedule.departure[leg]), x(schedule.arrival[leg])
                shapes.append(f'<rect class="{kind}" x="{left}" y="{y}" width="{right - left:.1f}" height="7"/>')
            shapes.append("</g>")
        top += len(free_from) * _LANE + 28

    heading = [f'<text x="{_MARGIN}" y="20" font-weight="bold">{_text(title)}</text>']
    for k, kind in enumerate(("flown", "deadhead", "uncovered")):
        heading.append(f'<rect class="{kind}" x="{_MARGIN + 100 * k}" y="32" width="14" height="7"/>')
        heading.append(f'<text x="{_MARGIN + 100 * k + 19}" y="40">{kind}</text>')
    for day in days:
        heading.append(f'<path class="day" d="M{x(day * _DAY)} 52V{top - 16}"/>')
        heading.append(f'<text x="{x(day * _DAY) + 4}" y="63">{_time(day * _DAY)[5:10]}</text>')
    size = f'width="{x((days[-1] + 1) * _DAY) + _MARGIN}" height="{top}"'
    frame = f'<svg xmlns="http://www.w3.org/2000/svg" {size}><style>{_STYLE}</style><rect {size} fill="white"/>'
    path.write_text("\n".join([frame, *heading, *shapes, "</svg>"]), encoding="utf-8")


def _span(pairing: Pairing, schedule: Schedule) -> tuple[int, int]:
    return schedule.departure[pairing.legs[0][0]], schedule.arrival[pairing.legs[-1][0]]


def _itinerary(pairing: Pairing, schedule: Schedule) -> str:
    def described(leg: int, flown: bool) -> str:
        return f"{schedule.names[leg]} {schedule.origin[leg]}-{schedule.destination[leg]}{'' if flown else ' deadhead'}"

    return " | ".join(", ".join(described(*leg) for leg in duty) for duty in pairing.duties)


def _time(minute: int) -> str:
    return str(np.datetime64(int(minute), "m")).replace("T", " ")


def _text(text: str) -> str:
    """XML cannot hold most control characters, even escaped."""
    return escape(re.sub("[\x00-\x1f\ufffe\uffff]", " ", text))
