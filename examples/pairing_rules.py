"""A flight schedule, the rules that crews work by, and every duty that they allow. Times are in minutes."""

import csv
from dataclasses import dataclass
from datetime import datetime
from fnmatch import fnmatchcase
from itertools import combinations
from pathlib import Path
from typing import NamedTuple

import numpy as np


@dataclass(frozen=True)
class Rules:
    """A duty is a day's work: legs with sits between them. A pairing is duties with rests between them.

    It leaves a base, and ends with the first duty that ends there. A deadhead is a leg ridden as a passenger.
    """

    bases: str = "BASE*"  # airports or patterns, with commas between them
    min_sit: int = 25
    max_sit: int = 480
    min_rest: int = 540
    max_rest: int = 2000
    max_duty_flying: int = 600
    max_duty_span: int = 720
    max_duty_legs: int = 5
    max_duties: int = 4
    max_deadheads: int = 2
    # A duty is paid the most of its flying, a share of its span, and the least pay. A pairing is paid the most of
    # its duties' pay and a share of its time away, to the nearest minute. It also costs hotels and tickets.
    span_share: float = 0.5
    least_duty_pay: float = 240.0
    away_share: float = 0.25
    hotel: float = 60.0
    ticket: float = 100.0
    uncovered: float = 5000.0  # for each flight left without a crew

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            least = 1 if name in ("max_duty_legs", "max_duties") else 0
            if name != "bases" and not least <= value < 1e9:
                raise ValueError(f"{name} must be from {least} to 1e9, not {value}")


class Schedule(NamedTuple):
    """One entry a leg, in the file's order. Times count from 1970."""

    names: np.ndarray
    origin: np.ndarray
    destination: np.ndarray
    departure: np.ndarray
    arrival: np.ndarray


class Duties(NamedTuple):
    """Those that begin with leg k are `starts[k]:starts[k + 1]`, by rising deadheads."""

    starts: np.ndarray
    legs: np.ndarray  # a line for each duty, filled up with -1
    flown: np.ndarray  # the same, with -1 for the deadheads too
    last: np.ndarray
    deadheads: np.ndarray
    pay: np.ndarray


def read_schedule(path: Path) -> Schedule:
    headings, legs = ("leg", "origin", "destination", "departure", "arrival"), {}
    with open(path, newline="", encoding="utf-8-sig") as file:
        lines = csv.DictReader(file, restval="")
        for line in lines:
            try:
                name, origin, destination, *times = (line[heading].strip() for heading in headings)
                departure, arrival = (round(_since_1970(time) / 60) for time in times)
                if not (name and origin and destination) or name in legs or arrival <= departure:
                    raise ValueError("a leg needs a name of its own, two airports, and to land after it leaves")
            except KeyError:
                raise ValueError(f"{path} needs the headings {','.join(headings)}") from None
            except ValueError as error:
                raise ValueError(f"{path}, line {lines.line_num}: {error}") from None
            legs[name] = name, origin, destination, departure, arrival
    if not legs:
        raise ValueError(f"{path} has no legs")
    return Schedule(*map(np.array, zip(*legs.values(), strict=True)))


def _since_1970(text: str) -> float:
    """Seconds. A time without a zone is UTC."""
    time = datetime.fromisoformat(text)
    return time.timestamp() if time.tzinfo else (time - datetime(1970, 1, 1)).total_seconds()


def find_bases(schedule: Schedule, rules: Rules) -> list[str]:
    patterns = [pattern.strip() for pattern in rules.bases.split(",")]
    bases = [name for name in np.unique(schedule.origin).tolist() if any(fnmatchcase(name, p) for p in patterns)]
    if not bases:
        raise ValueError(f"no leg leaves a base ({rules.bases}): name the bases with --bases")
    return bases


def connections(schedule: Schedule, least: int, most: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """`order[begin[k]:end[k]]` are the legs that leave where leg k lands, from `least` to `most` minutes later."""
    _, airports = np.unique([schedule.origin, schedule.destination], return_inverse=True)
    leaves, lands = (airports.reshape(2, -1) << 40) + np.array([schedule.departure, schedule.arrival])
    order = np.argsort(leaves, kind="stable").astype(np.int32)
    begin = np.searchsorted(leaves[order], lands + least)
    return order, begin, np.maximum(begin, np.searchsorted(leaves[order], lands + most, "right"))


def all_duties(schedule: Schedule, rules: Rules) -> Duties:
    order, begin, end = connections(schedule, rules.min_sit, rules.max_sit)
    minutes = np.append(schedule.arrival - schedule.departure, 0)  # so that leg -1 takes none
    routes, parts = np.arange(len(order), dtype=np.int32)[:, None], []
    for length in range(1, rules.max_duty_legs + 1):
        if length > 1:
            counts = (end - begin)[routes[:, -1]]
            at = np.arange(counts.sum()) + np.repeat(end[routes[:, -1]] - counts.cumsum(), counts)
            routes = np.column_stack([np.repeat(routes, counts, axis=0), order[at]])
        span = schedule.arrival[routes[:, -1]] - schedule.departure[routes[:, 0]]
        routes, span = routes[span <= rules.max_duty_span], span[span <= rules.max_duty_span]
        legs = np.pad(routes, ((0, 0), (0, rules.max_duty_legs - length)), constant_values=-1)
        for deadheads in range(rules.max_deadheads + 1):
            for ridden in combinations(range(length), deadheads):
                flown = legs.copy()
                flown[:, list(ridden)] = -1
                flying = minutes[flown].sum(axis=1)
                pay = np.maximum(np.maximum(flying, rules.span_share * span), float(rules.least_duty_pay))
                part = legs, flown, routes[:, -1], np.full(len(legs), deadheads, np.int8), pay
                parts.append([field[flying <= rules.max_duty_flying] for field in part])
    legs, flown, last, deadheads, pay = (np.concatenate(field) for field in zip(*parts, strict=True))
    parts.clear()
    by_first = np.lexsort((deadheads, legs[:, 0]))
    starts = np.searchsorted(legs[by_first, 0], np.arange(len(order) + 1))
    return Duties(starts, *(field[by_first] for field in (legs, flown, last, deadheads, pay)))
