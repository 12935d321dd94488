"""A depth-first search for pairings under a reduced cost. It is exact: its bounds only ever cut what cannot qualify."""

from typing import Any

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
LABEL = np.dtype(
    [(name, np.float64) for name in ("net", "wage", "began", "rested_at", "left", "nights", "mix0", "mix1", "mix2")],
    align=True,
)
"""Of a node at the start or the end of a duty, from which no pairing qualifies. An unused one began at minus infinity.

Each way home from it was cut by one of the mixes, and costs at least that mix's field. Unlike the backward pass's
bounds, these know the time away. Without them, a dense week's search could take minutes.
"""
FOUND = np.dtype([("reduced", "f8"), ("wage", "f8"), ("base", "i8")], align=True)

Mixes = tuple[float, float, float]

_CROWDING = 0.3
"""The share of a found pairing's reduced cost by which later searches shun its legs, so that columns differ."""
_TIE = 1e-9
_NODES_GROWTH = 4
_SPARE_TURNS = 3
"""Each turn walks again through what the earlier ones found. Filling the count from a few first legs took 15 s."""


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
    spare_duties: Integers,
    threshold: float,
    count: int,
    first_nodes: int,
    stack: Array,
    path: Integers,
    crowding: Floats,
    known: Integers,
    dead_ends: Array,
    trail: Array,
    cuts: Floats,
    found: Array,
    paths: Integers,
) -> int:
    """In turns, one pairing from each first leg, until there are `count` or the turns are over.

    A first leg's search leaves its `spare_duties` unused, and has one more duty at each try. The most negative pairings
    are long ones, which seldom fit together: given those first, a dense month's LP was still 2% high after 40 rounds.
    A search is put off to the next turn after `first_nodes`, and has more at each. Turns count once there is a pairing.

    `prices[base]` has what flying, riding, and beginning a duty or a pairing add, by leg. `least[kinds[base]]` is that
    base's. `paths` gets each duty's route and pattern. `known` is a hash table of marks and their places in `found`.
    `dead_ends` has a few labels for each base, leg and level, which are made from the `trail` of open nodes, and
    from the least bound that each mix has cut below each of them.
    """
    weight, hotel, share, most_duties = terms[0].weight, terms[0].hotel, terms[0].away_share, len(path)
    total, visits, has_more, turns = 0, 0, True, _SPARE_TURNS + count // max(1, len(firsts))
    most_nodes = float(first_nodes)
    while has_more and total < count and turns:
        has_more = False
        f = len(firsts) - 1  # a later pairing's dead ends hold for an earlier one
        while f >= 0:
            first, spare = firsts[f], spare_duties[f]
            if spare < 0:
                f -= 1
                continue
            base, began, is_found = legs[first].leaves_base, legs[first].start, False
            duties = least[kinds[base]]
            fly, ride, ways, onward = prices[base, 0], prices[base, 1], before[base], after[base]
            root, top, depth, nodes, away = stack[0], 1, -1, 0, weight * share * began
            root.score, root.bound, root.wage, root.net = 0.0, -np.inf, 0.0, prices[base, 3, first]
            root.level, root.at, root.left, root.nights, root.mark = 0, first, ways.shape[1] - 1, 0, 0
            while not is_found:
                while depth >= (stack[top - 1].level if top else 1):
                    if depth % 3 != 1 and trail[depth].mark and not len(follow_ons):
                        visits += 1
                        leg, rested_at = _place(trail[depth], shifts)
                        label = dead_ends[base, leg, _label_place(depth, spare), visits % dead_ends.shape[3]]
                        _learn(label, trail[depth], cuts[depth], began, rested_at, weight, away)
                    for k in range(MIXES):
                        cuts[depth - 1, k] = min(cuts[depth - 1, k], cuts[depth, k])
                    depth -= 1
                if not top or nodes >= most_nodes:
                    break
                top, nodes = top - 1, nodes + 1
                _raise_best_sibling(stack, top)
                node = stack[top]
                wage, net, at, left, nights, mark = node.wage, node.net, node.at, node.left, node.nights, node.mark
                level, bound, duty = node.level, node.bound, node.level // 3
                rests, last = MIXES * (most_duties - spare - 1 - duty), -1 if not duty else path[duty - 1, 2]
                is_home = level % 3 == 2 and legs[shifts[at].last].lands_at_base == base
                if level and level % 3 != 1 and not is_home:
                    leg, rested_at = _place(node, shifts)
                    labels = dead_ends[base, leg, _label_place(level, spare)]
                    if _is_dead_end(labels, node, cuts[level - 1], began, rested_at, weight, share, threshold):
                        continue
                cut = cuts[level]
                if not is_home:
                    trail[level], depth, cut[0], cut[1], cut[2] = node, level, np.inf, np.inf, np.inf
                if level % 3 == 0:
                    net += prices[base, 2, at]
                    sofar = _so_far(weight, net, wage, away)
                    for s in range(starts[at], starts[at + 1]):
                        end, bound = shifts[s].last, np.inf
                        if legs[end].end - began > terms[0].max_away or nights + shifts[s].nights > terms[0].max_nights:
                            continue
                        for ridden in range(left + 1):
                            mixes = _plus(_plus(sofar, duties[s], MIXES * ridden), onward[end, left - ridden], rests)
                            bound = min(bound, _bound(mixes, threshold, cut))
                        if bound < threshold:
                            score, later = bound + (crowding[end] if end != at else 0.0), nights + shifts[s].nights
                            _set(stack[top], score, bound, wage, net, level + 1, s, left, later, mark)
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
                            paid = wage + max(flying, shifts[at].least_pay)
                            mixes = _plus(_so_far(weight, own, paid, away), onward[end, still], rests)
                            if legs[end].lands_at_base == base:
                                by_mix = 0 if paid >= share * (legs[end].end - began) else MIXES - 1
                                cut[by_mix] = min(cut[by_mix], mixes[by_mix])
                                paid = np.rint(max(paid, share * (legs[end].end - began)))
                                may_end = not len(follow_ons) or _may_follow(follow_ons, forbidden, previous, -1)
                                bound = own + weight * paid if marked and may_end else np.inf
                            else:
                                bound = _bound(mixes, threshold, cut)
                            if bound < threshold:
                                score = bound + shunned
                                _set(stack[top], score, bound, paid, own, level + 1, at, still, nights, marked)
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
                            known[place, 0], known[place, 1], is_found = mark, total, True
                        continue
                    place, sofar = legs[end].rests_from - 1, _so_far(weight, net + hotel, wage, away)
                    while place + 1 < legs[end].rests_to:
                        place += 1
                        leg, own = by_airport[place], 0.0
                        if legs[leg].start - began >= terms[0].max_away:
                            break
                        if place % BLOCK == 0:
                            mixes = _plus(sofar, blocks[base, place // BLOCK, left], rests - MIXES)
                            if _bound(mixes, threshold, cut) >= threshold:
                                place += BLOCK - 1
                                continue
                        if legs[leg].start < shifts[at].rested_at:
                            continue
                        if len(rest_costs):
                            cost = rest_costs[legs[end].rest_costs + place - legs[end].rests_from]
                            own = cost if cost == np.inf else weight * cost
                        mixes = _plus((sofar[0] + own, sofar[1] + own, sofar[2] + own), ways[leg, left], rests - MIXES)
                        bound, own = _bound(mixes, threshold, cut), own + net + hotel
                        if bound < threshold:
                            score = bound + crowding[leg]
                            _set(stack[top], score, bound, wage, own, level + 1, leg, left, nights, mark)
                            top += 1
            if is_found:
                _crowd(routes, paths[total], abs(found[total].reduced), crowding)
                spare_duties[f] = max(0, spare - 1)
                total, has_more, f = total + 1, True, f - 1
            elif top:
                has_more, f = True, f - 1
            else:
                spare_duties[f] = spare - 1
        turns, most_nodes = turns - (total > 0), _NODES_GROWTH * most_nodes
    return total


@step
def _so_far(weight: float, net: float, wage: float, away: float) -> Mixes:
    pay = weight * np.floor(wage)
    return net + pay, net + (pay - away) / 2, net - away


@step
def _plus(mixes: Mixes, bounds: Floats, at: int) -> Mixes:
    return mixes[0] + bounds[at], mixes[1] + bounds[at + 1], mixes[2] + bounds[at + 2]


@step
def _bound(mixes: Mixes, threshold: float, cut: Floats) -> float:
    """The first mix that reaches the threshold gets the cut. Under mix 0, one label serves for every wage."""
    for k in range(MIXES):
        if mixes[k] >= threshold:
            cut[k] = min(cut[k], mixes[k])
            return mixes[k]
    return max(mixes[0], mixes[1], mixes[2])


@step
def _place(node: Array, shifts: Array) -> tuple[int, float]:
    """The leg under which its labels are kept, and when its next duty may start."""
    if node["level"] % 3:
        return int(np.int64(shifts[node["at"]].last)), shifts[node["at"]].rested_at
    return int(node["at"]), 0.0


@step
def _label_place(level: int, spare_duties: int) -> int:
    """Nodes with as many duties ahead of them share their labels."""
    return 2 * (level // 3 + spare_duties) - (level % 3 == 0)


@step
def _learn(label: Array, node: Any, cut: Floats, began: float, rested_at: float, weight: float, away: float) -> None:
    label["net"], label["wage"] = node["net"], node["wage"]
    label["left"], label["nights"] = node["left"], node["nights"]
    label["began"], label["rested_at"], sofar = began, rested_at, _so_far(weight, node["net"], node["wage"], away)
    label["mix0"], label["mix1"], label["mix2"] = cut[0] - sofar[0], cut[1] - sofar[1], cut[2] - sofar[2]


@step
def _is_dead_end(
    labels: Array,
    node: Any,
    cut: Floats,
    began: float,
    rested_at: float,
    weight: float,
    share: float,
    threshold: float,
) -> bool:
    """Whether a label has as much left of every resource, and either its bounds cut or it cost no more itself."""
    net, wage, left, nights = node["net"], node["wage"], node["left"], node["nights"]
    for k in range(len(labels)):
        label = labels[k]
        if label.began >= began and label.rested_at <= rested_at and label.left >= left and label.nights <= nights:
            sofar = _so_far(weight, net, wage - (wage % 1 < label.wage % 1), weight * share * began)
            mixes = sofar[0] + label.mix0, sofar[1] + label.mix1, sofar[2] + label.mix2
            more = max(label.wage - wage, share * (began - label.began))
            rounded = np.ceil(more) + 1 if more > 0 else min(0.0, np.ceil(more) + 1)
            if min(mixes[0], mixes[1], mixes[2]) >= threshold or label.net + weight * rounded <= net:
                for mix in range(MIXES):
                    cut[mix] = min(cut[mix], mixes[mix])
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
