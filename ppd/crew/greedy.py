"""A quick plan, for when the solve has had no time to find one; and the last pairings that fit into any plan."""

import numpy as np

from ppd.core.arrays import Floats
from ppd.crew.master import Master
from ppd.crew.plan import Costed

_MARKUPS = (0.03, 0.1, 0.3, 1.0, 3.0)
"""For each minute of a flight: pairings that waste least are taken first."""
_CALLS_PER_MARKUP, _MOST_CALLS = 2, 30
_LEAST_GAIN = 1e-6


def filled(master: Master, duals: Floats | None = None) -> list[Costed]:
    """The settled pairings, and others that cost less than leaving their flights open and keep to the upper limits."""
    network, count = master.pricer.finder.network, len(master.flights)
    minutes, penalty, room = network.legs["minutes"][master.flights], network.rules.uncovered, master.upper.copy()
    duals = np.append(minutes, np.zeros(len(room) - count)) if duals is None else duals
    plan, penalties = list(master.settled), np.where(np.arange(len(room)) < count, penalty, 0.0)
    if plan and not _take(master, penalties, room.copy(), []):  # as is usual after a solve
        return plan
    for markup in _MARKUPS:
        prices = np.append(np.minimum(penalty, duals[:count] + markup * minutes), np.minimum(0, duals[count:]))
        for _ in range(_CALLS_PER_MARKUP):
            if not _take(master, prices, room, plan):
                break
    for _ in range(_MOST_CALLS):
        if not _take(master, penalties, room, plan):
            break
    return plan


def _take(master: Master, prices: Floats, room: Floats, plan: list[Costed]) -> bool:
    """Adds the pairings that gain most and fit together. If none fits, a limit that is in the way is closed."""
    pricer, wanted = master.pricer, int(room[: len(master.flights)].sum())
    if not wanted:
        return False
    found, before = pricer.find(np.where(room > 0, prices, -np.inf), 1.0, -_LEAST_GAIN, wanted), len(plan)
    matrix = pricer.matrix(found)
    for column, steps in enumerate(found.steps):
        entries = slice(*matrix.indptr[column : column + 2])
        if (matrix.data[entries] <= room[rows := matrix.indices[entries]]).all():
            room[rows] -= matrix.data[entries]
            plan.append(master.costed(pricer.finder.pairing(steps)))
    if len(found.cost) and len(plan) == before:
        room[matrix.indices[matrix.data > room[matrix.indices]]] = 0
    return len(found.cost) > 0
