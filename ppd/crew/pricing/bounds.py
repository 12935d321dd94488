"""Lower bounds on the reduced cost of the rest of a pairing, by a backward pass over the legs.

A pairing is paid the larger of two sums, so its cost does not add up along a path. But any mix of the two sums does,
and is no larger. The bounds round pay down, count time away from minute 0, and leave out the rules that span duties.
"""

import numpy as np

from ppd.core.arrays import Array, Floats, Integers
from ppd.core.compiled import kernel

MIXES = 3
"""Mix k gives the duties' pay the weight 1 - k / 2, and the time away the rest."""
BLOCK = 8
"""Departures from an airport whose least bound is kept too, since hundreds may follow one rest."""

TERMS = np.dtype(
    [(name, np.float64) for name in ("weight", "hotel", "away_share", "max_duty_flying", "max_away", "max_nights")],
    align=True,
)
"""`weight` is the request's, and `hotel` has it multiplied in."""


@kernel
def bound_shifts(
    terms: Array,
    legs: Array,
    shifts: Array,
    routes: Array,
    route_costs: Floats,
    fly: Floats,
    ride: Floats,
    patterns: Integers,
    begin: int,
    end: int,
    least: Floats,
) -> None:
    """`least[s, MIXES * d + k]` becomes that of a duty on shift s with at most d deadheads, under mix k.

    `fly` and `ride` are what each leg adds. A line of `patterns` has a bit for each deadhead, and their count.
    """
    weight, most_flying, most_ridden = terms[0].weight, terms[0].max_duty_flying, least.shape[1] // MIXES - 1
    for s in range(begin, end):
        best, least_pay = least[s], shifts[s].least_pay
        best[:] = np.inf
        for r in range(shifts[s].routes, shifts[s + 1].routes if shifts[s].fee < np.inf else 0):
            if len(route_costs) and route_costs[r] == np.inf:
                continue
            net = weight * (shifts[s].fee + (route_costs[r] if len(route_costs) else 0.0))
            flying, saving, closed, forced, length = 0.0, np.inf, 0, 0, 0
            while length < routes.shape[1] and routes[r, length] >= 0 and forced <= most_ridden:
                leg = np.uint64(routes[r, length])
                if fly[leg] == np.inf:
                    net, closed, forced = net + ride[leg], closed | 1 << length, forced + 1
                else:
                    net, flying, saving = net + fly[leg], flying + legs[leg].minutes, min(saving, ride[leg] - fly[leg])
                length += 1
            may_gain, hope = False, net
            for ridden in range(forced, most_ridden + 1):
                pay = weight * np.floor(max(least_pay, flying) if ridden == forced else least_pay)
                for k in range(MIXES):
                    may_gain |= hope + (1 - k / 2) * pay < best[MIXES * ridden + k]
                hope += saving
            for p in range(len(patterns) if may_gain else 0):
                pattern, ridden = patterns[p, 0], patterns[p, 1]
                if pattern >> length:
                    break
                total, flown = net, flying
                for k in range(length if pattern & closed == closed else 0):
                    if (pattern ^ closed) >> k & 1:
                        leg = np.uint64(routes[r, k])
                        total, flown = total + ride[leg] - fly[leg], flown - legs[leg].minutes
                if pattern & closed == closed and flown <= most_flying:
                    pay = weight * np.floor(max(least_pay, flown))
                    for allowed in range(ridden, most_ridden + 1):
                        for k in range(MIXES):
                            best[MIXES * allowed + k] = min(best[MIXES * allowed + k], total + (1 - k / 2) * pay)


@kernel
def bound_ways_home(
    terms: Array,
    legs: Array,
    by_airport: Integers,
    starts: Integers,
    shifts: Array,
    least: Floats,
    duty_prices: Floats,
    base: int,
    begin: int,
    end: int,
    before: Floats,
    after: Floats,
    blocks: Floats,
) -> None:
    """From the start of a duty with each leg, and from the end of one. All three arrays come filled with infinity.

    Their indices are the leg or block, the deadheads left, and `MIXES * rests left + mix`.
    """
    weight, hotel, counts, width = terms[0].weight, terms[0].hotel, before.shape[1], before.shape[2]
    for leg in range(end - 1, begin - 1, -1):
        landed, at = after[leg], legs[leg].rests_from
        if legs[leg].lands_at_base == base:
            for left in range(counts):
                for k in range(width):
                    landed[left, k] = weight * (k % MIXES) / 2 * (terms[0].away_share * legs[leg].end - 0.5)
            at = legs[leg].rests_to
        while at < legs[leg].rests_to:
            is_block = at % BLOCK == 0 and at + BLOCK <= legs[leg].rests_to
            following = blocks[at // BLOCK] if is_block else before[by_airport[at]]
            for left in range(counts):
                for k in range(MIXES, width):
                    landed[left, k] = min(landed[left, k], hotel + following[left, k - MIXES])
            at += BLOCK if is_block else 1
        leaving, block = before[leg], blocks[legs[leg].place // BLOCK]
        for s in range(starts[leg], starts[leg + 1]):
            onward = after[shifts[s].last]
            for ridden in range(counts):
                k = MIXES * ridden
                one, two, three = least[s, k], least[s, k + 1], least[s, k + 2]
                gains = not k or one < least[s, k - 3] or two < least[s, k - 2] or three < least[s, k - 1]
                if one == np.inf or not gains:
                    continue
                for left in range(ridden, counts):
                    for k in range(0, width, MIXES):
                        leaving[left, k] = min(leaving[left, k], one + onward[left - ridden, k])
                        leaving[left, k + 1] = min(leaving[left, k + 1], two + onward[left - ridden, k + 1])
                        leaving[left, k + 2] = min(leaving[left, k + 2], three + onward[left - ridden, k + 2])
        for left in range(counts):
            for k in range(width):
                leaving[left, k] += duty_prices[leg]
                block[left, k] = min(block[left, k], leaving[left, k])
