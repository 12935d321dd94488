"""The corpus's wide models: ppd with default options, beside Clp and HiGHS and beside itself on one rank."""

from argparse import Namespace
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from statistics import geometric_mean

from benchmarks.models import Listed, plain_mps, selected, wide_models
from benchmarks.solvers import PEERS, Outcome, check_agreement, median_run, medians_in_turn, run_ppd
from benchmarks.table import Table, megabytes, solve_cell

_TUNING = (
    *("d801600", "proteindesign", "neos-954925", "neos-952987", "ns1111636", "gmut", "neos-787933"),
    *("rail507", "sppnw01", "t1717", "sppnw04"),
)
"""How the names begin of the models that ppd's routes were tuned on."""
_QUICK_SECONDS = 2
"""A run this short is repeated, and the median taken."""


@dataclass(frozen=True)
class Trial:
    """A solver that was stopped counts as if it had ended then."""

    listed: Listed
    ours: Outcome
    alone: Outcome
    peers: dict[str, Outcome]

    @property
    def name(self) -> str:
        return self.listed.path.name.partition(".")[0]

    @property
    def half(self) -> str:
        return "tuning" if self.name.startswith(_TUNING) else "other"

    @property
    def best_peer(self) -> str:
        return _best(self.peers)

    @property
    def solve_lead(self) -> float:
        return self.peers[self.best_peer].solve_seconds / self.ours.solve_seconds

    @property
    def process_lead(self) -> float:
        return self.peers["Clp"].process_seconds / self.ours.process_seconds

    @property
    def rank_ratio(self) -> float:
        return self.ours.solve_seconds / self.alone.solve_seconds


def real(settings: Namespace) -> None:
    """the corpus's wide models: solve seconds, whole process, and 2 ranks against 1"""
    solves = "ppd, solve s", "1 rank", "Best peer", "Its solve, s", "Best peer / ppd"
    processes = "ppd, process s", "Clp, process s", "Clp / ppd"
    table = Table("Real models", "Model", "Half", "Rows", "Columns", *solves, *processes, "ppd, MB")
    trials = []
    models = {listed.name: listed for listed in wide_models(settings.corpus)}
    for listed in map(models.__getitem__, selected(settings, models)):
        trials.append(trial := _run(listed, settings))
        ours, best, clp = trial.ours, trial.peers[trial.best_peer], trial.peers["Clp"]
        table.row(
            *(trial.name, trial.half, listed.rows, listed.columns),
            *(solve_cell(ours), solve_cell(trial.alone), trial.best_peer, solve_cell(best), trial.solve_lead),
            *(ours.process_seconds, f"{'> ' * (clp.objective is None)}{clp.process_seconds:.3g}", trial.process_lead),
            megabytes(ours.peak_bytes),
        )
    _summarise(trials)
    if settings.plot:
        _plot({trial.name: trial.solve_lead for trial in trials}, settings.plot)


def _run(listed: Listed, settings: Namespace) -> Trial:
    model = plain_mps(settings.work, listed)
    runs = {str(ranks): partial(run_ppd, model, 10 * settings.time_limit, ranks) for ranks in (2, 1)}
    ours = {ranks: run() for ranks, run in runs.items()}
    if ours["2"].solve_seconds < _QUICK_SECONDS:
        ours = medians_in_turn(runs, 3)
    peers = _peers(model, settings.time_limit)
    check_agreement(listed.name, [*ours.values(), *peers.values()])
    return Trial(listed, ours["2"], ours["1"], peers)


def _peers(model: Path, limit: float) -> dict[str, Outcome]:
    """Clp is first, and has the whole limit. Another is stopped once it is behind the best, and so cannot matter."""
    outcomes, runs = {}, {}
    for name, run in PEERS.items():
        runs[name] = partial(run, model, limit)
        outcomes[name] = runs[name]()
        limit = min(limit, 0.1 + 1.2 * outcomes[name].solve_seconds)
    for name in {"Clp", _best(outcomes)}:
        if outcomes[name].solve_seconds < _QUICK_SECONDS:
            outcomes[name] = median_run(runs[name], outcomes[name])
    return outcomes


def _best(peers: dict[str, Outcome]) -> str:
    return min(peers, key=lambda name: (peers[name].objective is None, peers[name].solve_seconds))


def _summarise(trials: list[Trial]) -> None:
    headings = "Clp / ppd, process", "Best peer / ppd, solve", "Least", "2 ranks / 1 rank, solve", "Greatest"
    table = Table("Real models, geometric means", "Half", "Models", "ppd optimal", *headings)
    for half in ("all", "tuning", "other"):
        if some := [trial for trial in trials if half in ("all", trial.half)]:
            least, greatest = min(some, key=lambda t: t.solve_lead), max(some, key=lambda t: t.rank_ratio)
            table.row(
                *(half, len(some), sum(trial.ours.objective is not None for trial in some)),
                geometric_mean(trial.process_lead for trial in some),
                *(geometric_mean(trial.solve_lead for trial in some), f"{least.solve_lead:.3g} ({least.name})"),
                *(geometric_mean(trial.rank_ratio for trial in some), f"{greatest.rank_ratio:.3g} ({greatest.name})"),
            )


def _plot(ratios: dict[str, float], path: Path) -> None:
    from matplotlib.figure import Figure

    names = sorted(ratios, key=ratios.__getitem__)
    figure = Figure(figsize=(7, 5), layout="constrained")
    axes = figure.subplots()
    colours = ["#2b6cb0" if ratios[name] >= 1 else "#c05621" for name in names]
    bars = axes.barh(names, [ratios[name] - 1 for name in names], left=1, color=colours)
    axes.bar_label(bars, [f"{ratios[name]:.1f}" for name in names], padding=3)
    axes.set_xscale("log")
    axes.set_xticks([0.5, 1, 2, 5, 10, 20, 50], ["0.5", "1", "2", "5", "10", "20", "50"])
    axes.set_xlim(min(0.5, *ratios.values()) / 1.2, max(ratios.values()) * 1.4)
    axes.minorticks_off()
    axes.axvline(1, color="black", linewidth=0.8)
    axes.set_xlabel("Solve seconds of the best peer / of ppd on 2 ranks")
    axes.spines[["top", "right"]].set_visible(False)
    figure.savefig(path, dpi=110)
