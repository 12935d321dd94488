"""A day of flight legs on a hub-and-spoke network, and the connections a crew can make between them."""

from typing import NamedTuple

import numpy as np

from ppd.core.arrays import Integers, starts_of
from ppd.core.source import Progress

DAY = 1440
SIT_MINUTES = (30, 200)
REST_MINUTES = (560, 1300)
ORIGIN, DESTINATION, DEPARTURE, DURATION, HOTEL_PRICE = range(5)


class Network(NamedTuple):
    """Leg i's sits are `connections[starts[2i]:starts[2i + 1]]`, and its overnight rests follow them."""

    legs: Integers  # one row of ORIGIN .. HOTEL_PRICE each
    first_legs: Integers  # those that leave a crew base
    starts: Integers
    connections: Integers  # one row of (next leg, minutes of waiting) each


def build_network(leg_count: int, seed: int, progress: Progress | None = None) -> Network:
    hubs = max(2, round(leg_count**0.5 / 8))
    legs = _fly_rotations(leg_count, hubs, np.random.default_rng(seed), progress)
    leaving = {station: np.flatnonzero(legs[:, ORIGIN] == station) for station in set(legs[:, ORIGIN].tolist())}
    runs = []
    for leg, (_, destination, departure, duration, _) in enumerate(legs.tolist()):
        if progress is not None:
            progress(leg, leg_count)
        following = leaving[destination]
        wait = (legs[following, DEPARTURE] - departure - duration) % DAY
        choices = np.column_stack([following, wait])
        runs += [choices[(wait >= least) & (wait <= most)] for least, most in (SIT_MINUTES, REST_MINUTES)]
    starts = starts_of(np.array([len(run) for run in runs]))
    return Network(legs, np.flatnonzero(legs[:, ORIGIN] < hubs), starts, np.concatenate(runs))


def _fly_rotations(leg_count: int, hubs: int, random: np.random.Generator, progress: Progress | None) -> Integers:
    """Add aircraft, each ending its day where it began, until they fly `leg_count` legs (at least 2)."""
    stations = hubs + max(6, leg_count // 22)
    place = random.uniform(0, 130, (stations, 2))
    legs: list[tuple[int, int, int, int]] = []
    while left := leg_count - len(legs):
        if progress is not None:  # the largest network takes seconds, and a stop must be heard
            progress(0, leg_count)
        home = here = int(random.integers(hubs) if random.random() < 0.4 else random.integers(hubs, stations))
        clock = int(random.integers(330, 540))
        rotation: list[tuple[int, int, int, int]] = []
        while True:
            closing = clock > 1080 or len(rotation) >= left - 1
            if closing and here == home:
                break
            if closing:
                there = home
            elif here < hubs and random.random() < 0.85:
                there = int(random.integers(hubs, stations))
            else:
                there = int(random.integers(hubs))
            if there != here:
                minutes = int(40 + np.hypot(*(place[here] - place[there])))
                rotation.append((here, there, clock % DAY, minutes))
                here, clock = there, clock + minutes + int(random.integers(35, 80))
        if left - len(rotation) != 1:  # no aircraft could fly one last leg and be home
            legs += rotation
    hotel_price = random.integers(40, 140, stations)
    table = np.array(legs, np.int64)
    return np.column_stack([table, hotel_price[table[:, DESTINATION]]])
