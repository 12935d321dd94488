"""Time ppd beside its peers, and print Markdown tables. Run it on an idle machine.

Generated and converted models are kept in the work folder: about 13 GB for every suite.
"""

import argparse
from pathlib import Path

from benchmarks.integer import gaps, proofs, root
from benchmarks.integer.peer import PEERS
from benchmarks.lp import boxed, flows, loops, peers, real, regression, rows, scaling, start_up
from benchmarks.models import DEFAULT_CORPUS
from benchmarks.pairing import lp, plans
from benchmarks.ranks import gains, projection, timeline
from benchmarks.solvers import ppd_command, timed

SUITES = {
    "million": peers.million,
    "real": real.real,
    "start-up": start_up.start_up,
    "headline": peers.headline,
    "schedules": rows.schedules,
    "tall": rows.tall,
    "seeds": rows.seeds,
    "depots": flows.depots,
    "paths": flows.paths,
    "ties": flows.ties,
    "basis": flows.basis,
    "timeline": timeline.timeline,
    "second-rank": gains.second_rank,
    "hosts": gains.hosts,
    "crowded": gains.crowded,
    "regression": regression.regression,
    "projection": projection.projection,
    "boxed": boxed.boxed,
    "pricing": scaling.pricing,
    "resolve": scaling.resolve,
    "loops": loops.loops,
    "ranks": scaling.ranks,
    "growth": scaling.growth,
    "shapes": scaling.shapes,
    "subproblems": scaling.subproblems,
    "tall-cold": rows.tall_cold,
    "settings": scaling.settings,
    "integer": gaps.integer,
    "integer-spp": gaps.spp,
    "integer-hard": gaps.hard,
    "integer-schedules": gaps.schedules,
    "integer-headline": gaps.headline,
    "integer-caps": gaps.caps,
    "integer-routes": gaps.routes,
    "proofs": proofs.proofs,
    "assignment": proofs.assignment,
    "packing": proofs.packing,
    "tree-ranks": proofs.ranks,
    "root": root.root,
    "pairing-lp": lp.lp,
    "plans": plans.fleets,
    "contest": plans.contest,
    "repair": plans.repair,
}


def main() -> None:
    suites = "\n".join(f"  {name:<17} {suite.__doc__}" for name, suite in SUITES.items())
    parser = argparse.ArgumentParser(
        description=__doc__, epilog=f"suites:\n{suites}", formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("suites", nargs="*", default=["million", "real"], metavar="SUITE", help="default: million real")
    parser.add_argument("--corpus", type=Path, default=DEFAULT_CORPUS, help="the folder with expected.tsv")
    parser.add_argument("--work", type=Path, default=Path("build/benchmarks"), help="default: %(default)s")
    parser.add_argument("--time-limit", type=float, default=60, help="seconds for each peer (default: %(default)s)")
    parser.add_argument("--plot", type=Path, metavar="FILE", help="draw the real models' ratios, or the timeline")
    parser.add_argument("--release", default="cfa4dfd", metavar="COMMIT", help="to compare with (default: %(default)s)")
    parser.add_argument(
        "--only",
        nargs="+",
        metavar="WORD",
        help="the models so named, in the suites that read a folder; the peers in million",
    )
    parser.add_argument(
        "--solvers",
        nargs="+",
        choices=("ppd", *PEERS),
        default=("ppd", *PEERS),
        help="integer suites: those to run. A peer's runs are kept in WORK/integer/*.json, and shown without a rerun",
    )
    settings = parser.parse_args()
    if unknown := set(settings.suites) - set(SUITES):
        parser.error(f"no such suite: {', '.join(unknown)}")
    settings.work.mkdir(parents=True, exist_ok=True)
    if "ppd" in settings.solvers:
        timed(ppd_command(2, "warm-up"), 600)
    for name in settings.suites:
        SUITES[name](settings)


if __name__ == "__main__":
    main()
