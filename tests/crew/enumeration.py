"""Small schedules, and every legal pairing of one: all chains of legs, of which the checker keeps the legal."""

from dataclasses import replace
from datetime import datetime, timedelta

import numpy as np

from ppd import crew
from ppd.crew.checker import cost_of
from tests.support import ROOT

WEEK = crew.read_schedule(ROOT / "examples" / "schedule.csv")
_legs = WEEK.legs[:33]
FEW = crew.Schedule(
    replace(leg, aircraft="AB"[k]) for leg, k in zip(_legs, np.random.default_rng(0).integers(2, size=33), strict=True)
)


def schedule_of(*legs):
    """From lines such as "A BASE1 08:00 X 09:00", in which 32:00 is on the second day."""

    def at(text):
        hours, minutes = map(int, text.split(":"))
        return datetime(2030, 1, 7) + timedelta(hours=hours, minutes=minutes)

    return crew.Schedule(crew.Leg(a, b, at(c), d, at(e), *rest) for a, b, c, d, e, *rest in map(str.split, legs))


def pairing_of(legs, name="P", base="BASE1", locked=False):
    """A deadhead has a star."""
    return crew.Pairing(name, base, [(leg.rstrip("*"), leg.endswith("*")) for leg in legs.split()], locked)


def all_pairings(schedule, rules):
    bases, found = schedule.bases(rules.bases), []

    def extend(base, steps):
        costed, last = cost_of(crew.Pairing("", base, steps), schedule, rules, bases), schedule[steps[-1][0]]
        if not costed.breaches and costed.pairing.flown:
            found.append(costed)
        if all(
            breach.text.startswith("it ends at") or breach.rule.startswith("allows_duty") for breach in costed.breaches
        ):
            for leg in schedule.legs:
                if leg.origin == last.destination and leg.departure >= last.arrival:
                    duty = steps[-1][2] + ((leg.departure - last.arrival) / timedelta(minutes=1) > rules.max_sit)
                    for deadhead in (False, True):
                        extend(base, [*steps, (leg.name, deadhead, duty)])

    for leg in schedule.legs:
        for deadhead in (False, True) if leg.origin in bases else ():
            extend(leg.origin, [(leg.name, deadhead, 1)])
    return found
