"""Every legal pairing of a schedule, leg by leg, sharing no code with the example's search."""

import numpy as np


def all_pairings(schedule, rules):
    """The least cost of each set of flown legs."""
    _, origin, destination, departure, arrival = (field.tolist() for field in schedule)
    legs, cheapest = range(len(origin)), {}
    waits = [[(k, departure[k] - arrival[j]) for k in legs if origin[k] == destination[j]] for j in legs]

    def take(leg, first, duty, pays, flown, deadheads):
        """`duty` is the legs of this duty so far, and `pays` what the earlier duties are paid."""
        duty = [*duty, leg]
        span = arrival[leg] - departure[duty[0]]
        if len(duty) > rules.max_duty_legs or span > rules.max_duty_span:
            return
        for now_flown, ridden in ((flown | {leg}, deadheads), (flown, deadheads + 1)):
            flying = sum(arrival[k] - departure[k] for k in duty if k in now_flown)
            if ridden > rules.max_deadheads or flying > rules.max_duty_flying:
                continue
            paid = [*pays, max(flying, rules.span_share * span, rules.least_duty_pay)]
            home = destination[leg] == origin[first]
            if home and now_flown:
                wage = round(max(sum(paid), rules.away_share * (arrival[leg] - departure[first])))
                cost = wage + rules.hotel * len(pays) + rules.ticket * ridden
                cheapest[now_flown] = min(cost, cheapest.get(now_flown, np.inf))
            for following, wait in waits[leg]:
                if rules.min_sit <= wait <= rules.max_sit:
                    take(following, first, duty, pays, now_flown, ridden)
                if rules.min_rest <= wait <= rules.max_rest and not home and len(paid) < rules.max_duties:
                    take(following, first, [], paid, now_flown, ridden)

    for leg in legs:
        if origin[leg].startswith("BASE"):
            take(leg, leg, [], [], frozenset(), 0)
    return cheapest
