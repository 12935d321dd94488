"""A solve on more ranks beside one on a single rank, all with one thread."""

from argparse import Namespace
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

from benchmarks.models import crew_file, schedule_file, selected
from benchmarks.ranks.hosts import made_hosts
from benchmarks.ranks.timeline import recorded
from benchmarks.solvers import Outcome, check_agreement, medians_in_turn, run_ppd
from benchmarks.table import Table

_HOUR = 3600
_SHAPES = (1200, 400_000), (2500, 600_000), (6000, 3_000_000), (10_677, 17_045_897), (837, 12_753_313)
_LINKS = {"0.5 ms": (0.5,), "2 ms": (2,), "1 Gbit/s": (0, "1gbit")}


def second_rank(settings: Namespace) -> None:
    """what a second rank gains, beside what two independent solves get from the same cores"""
    table = Table("A second rank, solve seconds", "Model", "1 rank", "2 ranks", "Ratio", "Two independent solves")
    for name, model in _models(settings).items():
        runs = {"1": partial(_solve, model, 1), "2": partial(_solve, model, 2), "pair": partial(_pair, model)}
        one, two, pair = _seconds(name, runs, 3)
        table.row(name, one, two, one / two, 2 * one / pair)


def crowded(settings: Namespace) -> None:
    """12 ranks beside 2, on the same cores"""
    table = Table("More ranks than cores, solve seconds", "Model", "2 ranks", "12 ranks", "Ratio")
    for name, model in _models(settings).items():
        two, twelve = _seconds(name, {str(ranks): partial(_solve, model, ranks) for ranks in (2, 12)}, 3)
        table.row(name, two, twelve, twelve / two)


def hosts(settings: Namespace) -> None:
    """two hosts on links of several kinds, and the round trips that a solve waits for"""
    table = Table("One rank's solve seconds over those of two hosts", "Model", "1 rank, s", *_LINKS)
    with made_hosts(settings, 2) as launcher:
        for name, model in _models(settings).items():
            runs = {link: partial(_solve, model, 2, launcher(*words)) for link, words in _LINKS.items()}
            one, *others = _seconds(name, {"1": partial(_solve, model, 1)} | runs, 3 if "6,000" in name else 1)
            table.row(name, one, *(one / seconds for seconds in others))
        model, link = crew_file(settings.work, 6000, 3_000_000, ".ppd"), "6e-4,3.75e8"
        near, far = (recorded(model, 2, link, launcher=launcher(milliseconds)) for milliseconds in (0.5, 10.5))
    table = Table(
        "6,000 x 3,000,000 with the choices of 0.5 ms", "Messages", "Seconds", "At 10.5 ms", "Round trips in series"
    )
    table.row(near["messages"], near["solve"], far["solve"], round((far["solve"] - near["solve"]) / 0.01))


def _models(settings: Namespace) -> dict[str, Path]:
    makers = {f"{m:,} x {n:,}": partial(crew_file, settings.work, m, n, ".ppd") for m, n in _SHAPES}
    makers["fleet-320"] = partial(schedule_file, settings, "fleet-320", 1_000_000)
    return {name: makers[name]() for name in selected(settings, makers)}


def _solve(model: Path, ranks: int, launcher: list[str] | None = None) -> Outcome:
    return run_ppd(model, _HOUR, ranks, "--threads", "1", launcher=launcher)


def _pair(model: Path) -> Outcome:
    with ThreadPoolExecutor(2) as pool:
        return max(pool.map(_solve, [model] * 2, [1, 1]), key=lambda outcome: outcome.solve_seconds)


def _seconds(name: str, runs: dict[str, partial[Outcome]], turns: int) -> list[float]:
    outcomes = list(medians_in_turn(dict(runs), turns).values())
    check_agreement(name, outcomes)
    return [outcome.solve_seconds for outcome in outcomes]
