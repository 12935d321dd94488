"""A depth-first search for pairings under a reduced cost. It is exact: its bounds only ever cut what cannot qualify."""

import numpy as np

from ppd.core.arrays import Array, Floats, Integers
from ppd.core.compiled import kernel, step
from ppd.crew.pricing.bounds import BLOCK, MIXES

NODE = np.dtype(
    [(name, np.float64) for name in ("score", "bound", "wage", "net")]
    + [(name, np.int64) for name in ("level", "at", "route", "pattern", "left", "nights", "mark")],
    align=True,
)
"""Each duty has three levels: its first leg, its shift, and then its route and deadheads. `at` is the leg or the shift.

`net` is the reduced cost so far without the wage, `left` the deadheads left, and `mark` stands for the legs flown.
"""
LABEL = np.dtype([(name, np.float64) for name in ("net", "wage", "began", "rested_at", "left", "nights")], align=True)
"""Of a node at the start or the end of a duty, from which no pairing qualifies. An unused one has an infinite `net`."""
FOUND = np.dtype([("reduced", "f8"), ("wage", "f8"), ("base", "i8")], align=True)

_CROWDING = 0.3
"""The share of a found pairing's reduced cost by which later searches shun its legs, so that columns differ."""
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
    blocks: Floats,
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
    dead_ends: Array,
    taken: Integers,
    found: Array,
    paths: Integers,
) -> int:
    """In turns, one pairing from each first leg, until there are `count` or no more.

    `prices[base]` has what flying, riding, and beginning a duty or a pairing add, by leg. `least[kinds[base]]` is that
    base's. `paths` gets each duty's route and pattern. `known` is a hash table of marks and their places in `found`.
    `dead_ends` has a few labels for each base, leg and level, and `taken` says where those of the path are.
    """
    weight, hotel, share, most_duties = terms[0].weight, terms[0].hotel, terms[0].away_share, len(path)
    total, visits, has_more = 0, 0, True
    while has_more and total < count:
        has_more = False
        for f in range(len(firsts) - 1, -1, -1):  # a later pairing's dead ends hold for an earlier one
            first = firsts[f]
            if first < 0:
                continue
            base, began, is_found = legs[first].leaves_base, legs[first].start, False
            duties = least[kinds[base]]
            fly, ride, ways, onward = prices[base, 0], prices[base, 1], before[base], after[base]
            root, top = stack[0], 1
            root.score, root.bound, root.wage, root.net = 0.0, -np.inf, 0.0, prices[base, 3, first]
            root.level, root.at, root.left, root.nights, root.mark = 0, first, ways.shape[1] - 1, 0, 0
            while top and not is_found:
                top -= 1
                _raise_best_sibling(stack, top)
                node = stack[top]
                wage, net, at, left, nights, mark = node.wage, node.net, node.at, node.left, node.nights, node.mark
                level, bound, duty = node.level, node.bound, node.level // 3
                rests, away = MIXES * (most_duties - 1 - duty), weight * share * began
                last = -1 if not duty else path[duty - 1, 2]
                is_home = level % 3 == 2 and legs[shifts[at].last].lands_at_base == base
                if level and level % 3 != 1 and not is_home and not len(follow_ons):
                    leg, rested_at = (shifts[at].last, shifts[at].rested_at) if level % 3 else (np.int32(at), 0.0)
                    labels = dead_ends[base, leg, 2 * level // 3 - 1]
                    if _is_dead_end(labels, net, wage, began, rested_at, left, nights, weight, share):
                        continue
                    visits += 1
                    label, taken[level, 0], taken[level, 1] = labels[visits % len(labels)], leg, visits % len(labels)
                    label.net, label.wage, label.began = net if mark else np.inf, wage, began
                    label.rested_at, label.left, label.nights = rested_at, left, nights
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
                        if bound < threshold:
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
                                leg = int(np.int64(routes[r, k]))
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
                            if bound < threshold:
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
                    if is_home:
                        place = _slot(known, mark)
                        if known[place, 0] == 0 or bound < found[known[place, 1]].reduced - _TIE:
                            found[total].reduced, found[total].wage, found[total].base = bound, wage, base
                            for k in range(most_duties):
                                paths[total, k, 0], paths[total, k, 1] = path[k, 0] if k <= duty else -1, path[k, 1]
                            for k in range(2, 0 if len(follow_ons) else level):
                                if k % 3 != 1:
                                    dead_ends[base, taken[k, 0], 2 * k // 3 - 1, taken[k, 1]].net = np.inf
                            known[place, 0], known[place, 1], is_found = mark, total, True
                        continue
                    place = legs[end].rests_from - 1
                    while place + 1 < legs[end].rests_to:
                        place, own, bound = place + 1, net + hotel, -np.inf
                        for k in range(MIXES if place % BLOCK == 0 else 0):
                            rest = blocks[base, place // BLOCK, left, rests - MIXES + k]
                            bound = max(bound, own + _so_far(weight, wage, away, k) + rest)
                        if bound >= threshold:
                            place += BLOCK - 1
                            continue
                        leg, bound = by_airport[place], -np.inf
                        if len(rest_costs):
                            cost = rest_costs[legs[end].rest_costs + place - legs[end].rests_from]
                            own += cost if cost == np.inf else weight * cost
                        if legs[leg].start - began >= terms[0].max_away:
                            break
                        for k in range(MIXES):
                            rest = ways[leg, left, rests - MIXES + k]
                            bound = max(bound, own + _so_far(weight, wage, away, k) + rest)
                        if bound < threshold and legs[leg].start >= shifts[at].rested_at:
                            _set(
                                stack[top], bound + crowding[leg], bound, wage, own, level + 1, leg, left, nights, mark
                            )
                            top += 1
            if is_found:
                _crowd(routes, paths[total], abs(found[total].reduced), crowding)
                total, has_more = total + 1, True
            else:
                firsts[f] = -1
    return total


@step
def _so_far(weight: float, wage: float, away: float, mix: int) -> float:
    return weight * (1 - mix / 2) * np.floor(wage) - mix / 2 * away  # type: ignore[no-any-return]


@step
def _is_dead_end(
    labels: Array,
    net: float,
    wage: float,
    began: float,
    rested_at: float,
    left: int,
    nights: int,
    weight: float,
    away_share: float,
) -> bool:
    """Whether a label has as much left of every resource, and costs no more by either way of paying."""
    for k in range(len(labels)):
        label = labels[k]
        if label.began >= began and label.rested_at <= rested_at and label.left >= left and label.nights <= nights:
            more = max(label.wage - wage, away_share * (began - label.began))
            rounded = np.ceil(more) + 1 if more > 0 else min(0.0, np.ceil(more) + 1)
            if label.net + weight * rounded <= net:
                return True
    return False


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
