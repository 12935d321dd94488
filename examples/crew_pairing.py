"""Crew pairing by column generation: from a flight schedule to pairings that cover every flight once.

    mpirun -n 2 python -m mpi4py examples/crew_pairing.py examples/schedule.csv --integer --picture plan.svg

The schedule is a CSV file of leg, origin, departure, destination and arrival, with all times in one zone.
"""

import argparse
import sys
from dataclasses import fields
from pathlib import Path

import numpy as np
from mpi4py import MPI
from pairing_plan import Pairing, write_picture, write_table
from pairing_pricer import PairingPricer
from pairing_rules import Rules, Schedule, read_schedule
from scipy import sparse

import ppd


def first_model(schedule: Schedule, rules: Rules) -> ppd.Model:
    """A row for each flight, and a column that leaves it without a crew. The pricer makes all the others."""
    legs = len(schedule.names)
    return ppd.Model(np.full(legs, rules.uncovered), sparse.eye_array(legs), 1, 1, row_names=schedule.names.tolist())


def plan_of(result: ppd.Result, schedule: Schedule, pricer: PairingPricer) -> list[Pairing]:
    """In the order in which they leave."""
    solution, plan = result.solution, []
    for column, name, share, cost in zip(
        solution.ids, solution.names, solution.values, result.chosen.cost, strict=True
    ):
        if share < 1e-9:
            continue
        if column < result.rows:
            plan.append(Pairing(None, [[(column, True)]], cost, share))
        else:
            duties = pricer.itinerary(name)
            plan.append(Pairing(str(schedule.origin[duties[0][0][0]]), duties, cost, share))
    return sorted(plan, key=lambda pairing: schedule.departure[pairing.legs[0][0]])


def summary(result: ppd.Result, plan: list[Pairing]) -> str:
    crewed = [pairing for pairing in plan if pairing.base]
    uncovered = sum(pairing.share for pairing in plan if not pairing.base)
    text = f"{result.status}: {len(crewed):,} pairings cost {result.objective:,.2f}"
    text += f", with {uncovered:.6g} of {result.rows:,} flights left without a crew"
    if result.integer and result.lp_bound:
        text += f"; {max(0, result.objective / result.lp_bound - 1):.2%} above the LP over all pairings"
    return text


def parse(arguments: list[str] | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("schedule", type=Path)
    parser.add_argument("--integer", action="store_true", help="find whole pairings; without it, solve the LP")
    parser.add_argument("--time-limit", type=float, default=np.inf, metavar="SECONDS")
    parser.add_argument("--table", type=Path, default=Path("plan.csv"), metavar="FILE", help="default: %(default)s")
    parser.add_argument("--picture", type=Path, metavar="FILE", help="draw the plan, as SVG")
    parser.add_argument("--quiet", action="store_true", help="print no log")
    rules = parser.add_argument_group("rules and costs, in minutes (see pairing_rules.py)")
    for rule in fields(Rules):
        flag = "--" + rule.name.replace("_", "-")
        rules.add_argument(flag, type=rule.type, default=rule.default, metavar="X", help="default: %(default)s")
    return parser.parse_args(arguments)


def main(arguments: list[str] | None = None) -> int:
    """Every rank runs this, and gets the same result."""
    settings, is_root = parse(arguments), MPI.COMM_WORLD.rank == 0
    try:
        for output in filter(None, (settings.table, settings.picture)):
            if not output.parent.is_dir() or output.is_dir() or output.resolve() == settings.schedule.resolve():
                raise ValueError(f"cannot write {output}")
        rules = Rules(**{rule.name: getattr(settings, rule.name) for rule in fields(Rules)})
        options = ppd.Options(integer=settings.integer, time_limit=settings.time_limit, verbose=not settings.quiet)
        schedule = read_schedule(settings.schedule)
        pricer = PairingPricer(schedule, rules)
    except (OSError, ValueError) as error:
        if is_root:
            print(f"error: {error}", file=sys.stderr)
        return 2

    result = ppd.solve(first_model(schedule, rules), options, pricer=pricer)

    if is_root and result.solution is None:
        print(f"{result.status}: no plan", file=sys.stderr)
    elif is_root:
        plan = plan_of(result, schedule, pricer)
        write_table(settings.table, plan, schedule)
        if settings.picture:
            write_picture(settings.picture, plan, schedule, summary(result, plan))
        print(f"{summary(result, plan)}. Wrote {settings.table}.")
    return 3 if result.solution is None else 0


if __name__ == "__main__":
    code = main()
    MPI.Finalize()  # or `-m mpi4py` takes a failing exit for a crash of this rank alone
    sys.exit(code)
