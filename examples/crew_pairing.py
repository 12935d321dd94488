"""Crew pairing from a script, with a flag for each rule. `ppd pair` does more, and docs/crew.md describes it.

mpirun -n 2 python -m mpi4py examples/crew_pairing.py examples/schedule.csv --integer --picture plan.svg
"""

import argparse
import math
import sys
from dataclasses import fields, replace
from pathlib import Path

from mpi4py import MPI

import ppd
from ppd import crew
from ppd.core.system.atomic import check_writable, replacing
from ppd.crew.plan import Costed, Step
from ppd.crew.planning import relax
from ppd.crew.writing.gantt import Bar, Gantt
from ppd.formats.sheet.writing import delimited

RULES = [rule for rule in fields(crew.Rules) if rule.default is not None]
HEADINGS = "pairing", "base", "share", "cost", "leaves", "returns", "flights", "itinerary"


def parse(arguments: list[str] | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("schedule", type=Path)
    parser.add_argument("--integer", action="store_true", help="find whole pairings; without it, solve the LP")
    parser.add_argument("--time-limit", type=float, default=math.inf, metavar="SECONDS")
    parser.add_argument("--table", type=Path, default=Path("plan.csv"), metavar="FILE", help="default: %(default)s")
    parser.add_argument("--picture", type=Path, metavar="FILE", help="draw the plan, as SVG")
    parser.add_argument("--quiet", action="store_true", help="print no log")
    group = parser.add_argument_group("rules and costs, in minutes")
    for rule in RULES:
        flag, kind = "--" + rule.name.replace("_", "-"), float if isinstance(rule.default, int | float) else str
        group.add_argument(flag, type=kind, default=rule.default, metavar="X", help="default: %(default)s")
    return parser.parse_args(arguments)


def lines_of(shares: list[tuple[Costed, float]], schedule: crew.Schedule, rules: crew.Rules) -> list[tuple[Bar, float]]:
    """Each pairing and each open flight with its share, and its cost, in the order in which they leave."""
    lines, left = (
        [(Bar(each.pairing, share=share), each.cost) for each, share in shares],
        {x.name: 1.0 for x in schedule.legs},
    )
    for each, share in shares:
        left |= {leg: left[leg] - share for leg in each.pairing.flown}
    lines += [(Bar(crew.Pairing("", "", (Step(leg),)), share=share), rules.uncovered) for leg, share in left.items()]
    lines = sorted((x for x in lines if x[0].share > 1e-7), key=lambda x: schedule.number(x[0].pairing.steps[0].leg))
    names = (f"P{k}" if bar.pairing.base else f"uncovered{k}" for k, (bar, _) in enumerate(lines, 1))
    return [(bar._replace(pairing=replace(bar.pairing, name=next(names))), cost) for bar, cost in lines]


def cells(bar: Bar, cost: float, schedule: crew.Schedule) -> tuple:
    pairing, duties = bar.pairing, {}
    for name, deadhead, duty in pairing.steps:
        leg = schedule[name]
        duties.setdefault(duty, []).append(f"{name} {leg.origin}-{leg.destination}{' deadhead' * deadhead}")
    times = schedule[pairing.steps[0].leg].departure, schedule[pairing.steps[-1].leg].arrival
    texts = "; ".join(pairing.flown), " | ".join(map(", ".join, duties.values()))
    return pairing.name, pairing.base, round(bar.share, 9), cost, *times, *texts


def main(arguments: list[str] | None = None) -> int:
    """Every rank runs this, and gets the same result."""
    settings, is_root = parse(arguments), MPI.COMM_WORLD.rank == 0
    try:
        for output in filter(None, (settings.table, settings.picture)):
            check_writable(output)
            if output.resolve() == settings.schedule.resolve():
                raise ppd.InputError("this output would overwrite the schedule", output)
        schedule = crew.read_schedule(settings.schedule)
        rules = crew.Rules(**{rule.name: getattr(settings, rule.name) for rule in RULES})
        options = ppd.Options(time_limit=settings.time_limit, verbose=not settings.quiet)
        if settings.integer:
            plan = crew.pair(schedule, rules, options=options)
            result, shares = plan.result, [(each, 1.0) for each in plan.costed]
        else:
            result, shares = relax(schedule, rules, options)
    except ppd.InputError as error:
        if is_root:
            print(f"error: {error}", file=sys.stderr)
        return 2
    if is_root and result.solution is None:
        print(f"{result.status}: no plan", file=sys.stderr)
    elif is_root:
        lines = lines_of(shares, schedule, rules)
        table = dict(zip(HEADINGS, zip(*(cells(*line, schedule) for line in lines), strict=True), strict=True))
        with replacing(settings.table) as file:
            file.write(delimited(table, "csv"))
        if settings.picture:
            with replacing(settings.picture) as file:
                file.write(Gantt(schedule).picture([bar for bar, _ in lines]).encode())
        uncovered = sum(bar.share for bar, _ in lines if not bar.pairing.base)
        print(
            f"{result.status}: {len(shares):,} pairings cost {result.objective:,.2f}, with {uncovered:.6g} of", end=" "
        )
        print(f"{len(schedule.legs):,} flights left without a crew. Wrote {settings.table}.")
    return 3 if result.solution is None else 0


if __name__ == "__main__":
    code = main()
    MPI.Finalize()  # or `-m mpi4py` takes a failing exit for a crash of this rank alone
    sys.exit(code)
