"""A depth-first search for pairings under a reduced cost. It is exact: its bounds only ever cut what cannot qualify."""

import numpy as np

from ppd.core.arrays import Array, Floats, Integers
from ppd.core.compiled import kernel, step
from ppd.crew.pricing.bounds import MIXES

NODE = np.dtype(
    [(name, np.float64) for name in ("score", "bound", "wage", "net")]
    + [(name, np.int64) for name in ("level", "at", "route", "pattern", "left", "nights", "mark")],
    align=True,
)
"""Each duty has three levels: its first leg, its shift, and then its route and deadheads. `at` is the leg or the shift.

`net` is the reduced cost so far without the wage, `left` the deadheads left, and `mark` stands for the legs flown.
"""
FOUND = np.dtype([("reduced", "f8"), ("wage", "f8"), ("base", "i8")], align=True)

_CROWDING = 0.3
"""The share of a found pairing's reduced cost by which later searches shun its legs, so that a call's columns differ."""
_TIE = 1e-9


@kernel
def find_pairings(
    terms: Array,
    legs: Array,
    by_airport: Integers,
    rest_costs: Floats,
    starts: Integers,
    shifts: Array,
    routes: Array,
    route_costs: Floats,
    patterns: Integers,
    prices: Floats,
    kinds: Integers,
    least: Floats,
    before: Floats,
    after: Floats,
    follow_ons: Integers,
    forbidden: Integers,
    marks: Integers,
    firsts: Integers,
    threshold: float,
    count: int,
    stack: Array,
    path: Integers,
    crowding: Floats,
    known: Integers,
    found: Array,
    paths: Integers,
) -> int:
    """The very best pairing; and then, in turns, one from each first leg, until there are `count` or no more.

    `prices[base]` has what flying, riding, beginning a duty and beginning a pairing add, by leg, and `least[kinds[base]]`
    is that base's. `paths` gets each duty's route and pattern. `known` is a hash table of marks and places in `found`.
    """
    weight, hotel, share, most_duties = terms[0].weight, terms[0].hotel, terms[0].away_share, len(path)
    total, turn, has_more = 0, 0, True
    while turn < 2 or (has_more and total < count):
        has_more = False
        for f in range(len(firsts)):
            first, ceiling = firsts[f], found[total - 1].reduced - _TIE if total and not turn else threshold
            if first < 0:
                continue
            base, began, is_found, is_whole = legs[first].leaves_base, legs[first].start, False, ceiling == threshold
            fly, ride, ways, onward = prices[base, 0], prices[base, 1], before[base], after[base]
            duties, slot, best_mark = least[kinds[base]], 0, 0
            root, top = stack[0], 1
            root.score, root.bound, root.wage, root.net = 0.0, -np.inf, 0.0, prices[base, 3, first]
            root.level, root.at, root.left, root.nights, root.mark = 0, first, ways.shape[1] - 1, 0, 0
            while top and not (is_found and turn):
                top -= 1
                if stack[top].bound >= ceiling:
                    continue
                _raise_best_sibling(stack, top)
                node = stack[top]
                wage, net, at, left, nights, mark = node.wage, node.net, node.at, node.left, node.nights, node.mark
                level, bound, duty = node.level, node.bound, node.level // 3
                rests, away = MIXES * (most_duties - 1 - duty), weight * share * began
                if bound >= ceiling:
                    continue
                last = -1 if not duty else path[duty - 1, 2]
                if level % 3 == 0:
                    net += prices[base, 2, at]
                    for s in range(starts[at], starts[at + 1]):
                        end, bound = shifts[s].last, np.inf
                        if legs[end].end - began > terms[0].max_away or nights + shifts[s].nights > terms[0].max_nights:
                            continue
                        for ridden in range(left + 1):
                            most = -np.inf
                            for k in range(MIXES):
                                rest = duties[s, MIXES * ridden + k] + onward[end, left - ridden, rests + k]
                                most = max(most, _so_far(weight, wage, away, k) + rest)
                            bound = min(bound, net + most)
                        if bound < ceiling:
                            score = bound + (crowding[end] if end != at else 0.0)
                            _set(
                                stack[top], score, bound, wage, net, level + 1, s, left, nights + shifts[s].nights, mark
                            )
                            top += 1
                elif level % 3 == 1:
                    end = shifts[at].last
                    for r in range(shifts[at].routes, shifts[at + 1].routes):
                        if len(route_costs) and route_costs[r] == np.inf:
                            continue
                        length = 1
                        while routes[r, length - 1] != end:
                            length += 1
                        fees = net + weight * (shifts[at].fee + (route_costs[r] if len(route_costs) else 0.0))
                        for p in range(len(patterns)):
                            pattern, still = patterns[p, 0], left - patterns[p, 1]
                            if pattern >> length:
                                break
                            own, flying, shunned, marked, previous = fees, 0.0, 0.0, mark, last
                            for k in range(length if still >= 0 else 0):
                                leg = np.int64(routes[r, k])
                                flown = -1 if pattern >> k & 1 else leg
                                if flown < 0:
                                    own += ride[leg]
                                else:
                                    own, flying = own + fly[leg], flying + legs[leg].minutes
                                    shunned, marked = shunned + crowding[leg], marked + marks[leg]
                                if len(follow_ons) and not _may_follow(follow_ons, forbidden, previous, flown):
                                    own = np.inf
                                previous = flown
                            if still < 0 or flying > terms[0].max_duty_flying:
                                continue
                            paid, bound = wage + max(flying, shifts[at].least_pay), -np.inf
                            if legs[end].lands_at_base == base:
                                paid = np.rint(max(paid, share * (legs[end].end - began)))
                                may_end = not len(follow_ons) or _may_follow(follow_ons, forbidden, previous, -1)
                                bound = own + weight * paid if marked and may_end else np.inf
                            else:
                                for k in range(MIXES):
                                    rest = onward[end, still, rests + k]
                                    bound = max(bound, own + _so_far(weight, paid, away, k) + rest)
                            if bound < ceiling:
                                _set(
                                    stack[top], bound + shunned, bound, paid, own, level + 1, at, still, nights, marked
                                )
                                stack[top].route, stack[top].pattern = r, pattern
                                top += 1
                else:
                    end, length = shifts[at].last, 0
                    while routes[node.route, length] != end:
                        length += 1
                    path[duty, 0], path[duty, 1] = node.route, node.pattern
                    path[duty, 2] = -1 if node.pattern >> length & 1 else end
                    if legs[end].lands_at_base == base:
                        place = _slot(known, mark)
                        if known[place, 0] == 0 or bound < found[known[place, 1]].reduced - _TIE:
                            found[total].reduced, found[total].wage, found[total].base = bound, wage, base
                            for k in range(most_duties):
                                paths[total, k, 0], paths[total, k, 1] = path[k, 0] if k <= duty else -1, path[k, 1]
                            ceiling, is_found, slot, best_mark = bound - _TIE, True, place, mark
                        continue
                    for place in range(legs[end].rests_from, legs[end].rests_to):
                        leg, own, bound = by_airport[place], net + hotel, -np.inf
                        if len(rest_costs):
                            cost = rest_costs[legs[end].rest_costs + place - legs[end].rests_from]
                            own += cost if cost == np.inf else weight * cost
                        if legs[leg].start - began >= terms[0].max_away:
                            break
                        for k in range(MIXES):
                            rest = ways[leg, left, rests - MIXES + k]
                            bound = max(bound, own + _so_far(weight, wage, away, k) + rest)
                        if bound < ceiling and legs[leg].start >= shifts[at].rested_at:
                            _set(
                                stack[top], bound + crowding[leg], bound, wage, own, level + 1, leg, left, nights, mark
                            )
                            top += 1
            if is_found:
                known[slot, 0], known[slot, 1], has_more = best_mark, total, True
                _crowd(routes, paths[total], abs(found[total].reduced), crowding)
                total += 1
            elif is_whole:
                firsts[f] = -1
        turn += 1
    return total


@step
def _so_far(weight: float, wage: float, away: float, mix: int) -> float:
    return weight * (1 - mix / 2) * np.floor(wage) - mix / 2 * away  # type: ignore[no-any-return]


@step
def _set(
    node: Array,
    score: float,
    bound: float,
    wage: float,
    net: float,
    level: int,
    at: int,
    left: int,
    nights: int,
    mark: int,
) -> None:
    node["score"], node["bound"], node["wage"], node["net"] = score, bound, wage, net
    node["level"], node["at"], node["left"], node["nights"], node["mark"] = level, at, left, nights, mark


@step
def _raise_best_sibling(stack: Array, top: int) -> None:
    best, other = top, top - 1
    while other >= 0 and stack[other].level == stack[top].level:
        best, other = other if stack[other].score < stack[best].score else best, other - 1
    if best != top:
        stack[top + 1] = stack[top]
        stack[top] = stack[best]
        stack[best] = stack[top + 1]


@step
def _may_follow(follow_ons: Integers, forbidden: Integers, before: int, after: int) -> bool:
    """A leg is -1 if it is not flown. A line of `follow_ons` has the legs that must come next and before, or -1."""
    allowed = (before < 0 or follow_ons[before, 0] in (-1, after)) and (
        after < 0 or follow_ons[after, 1] in (-1, before)
    )
    for k in range(len(forbidden)):
        allowed = allowed and not (forbidden[k, 0] == before and forbidden[k, 1] == after)
    return bool(allowed)


@step
def _slot(known: Integers, mark: int) -> int:
    slot = mark % len(known)
    while known[slot, 0] != 0 and known[slot, 0] != mark:
        slot = (slot + 1) % len(known)
    return slot


@step
def _crowd(routes: Array, path: Integers, reduced: float, crowding: Floats) -> None:
    flown = 0
    for is_counted in (False, True):
        for duty in range(len(path)):
            for k in range(routes.shape[1] if path[duty, 0] >= 0 else 0):
                if routes[path[duty, 0], k] >= 0 and not path[duty, 1] >> k & 1:
                    flown += not is_counted
                    crowding[routes[path[duty, 0], k]] += _CROWDING * reduced / flown if is_counted else 0.0
