"""Compiling the kernels that a run will need before it needs them, a share on each rank."""

import contextlib
import functools
import os
import threading
import time
from collections.abc import Callable, Collection, Iterator
from importlib import import_module

from ppd.cluster.communicator import Communicator
from ppd.cluster.watch import Watch
from ppd.core.compiled import cache
from ppd.core.compiled.kernels import KERNELS, Kernel, activity
from ppd.core.display import counted
from ppd.core.options import Options
from ppd.formats.common.suffixes import format_of_prefix, format_of_suffix, split_name

Entry = tuple[str, str]
"""A kernel's name and a signature."""
Say = Callable[[str], None]

CATALOG = os.path.join(os.path.dirname(__file__), "kernels.txt")
"""The entries that models of up to 65,536 rows use. One that is not listed is compiled when it is first called."""

_PACKAGE = os.path.dirname(os.path.dirname(__file__))
_GROUPS = {
    "mps": ("formats.mps", "formats.common.column_names", "core.names"),
    "lp": ("formats.lp", "formats.text.lookup"),
    "orlib": ("formats.orlib",),
    "table": ("formats.sheet", "formats.table"),
    "convert": ("formats",),
    "generate": ("generate",),
    "crew": ("crew",),
    "integer": ("integer", "numerics.dense", "numerics.safe_bound", "methods.generation"),
    "checkpoint": ("shards.fingerprint",),
    "team": ("numerics.normal.parallel", "numerics.normal.ordering._search"),
    "small": (
        "numerics.primal",
        "numerics.presolve",
        "numerics.normal.minimum_degree",
        "numerics.normal.sparse",
        "methods.boxed",
    ),
    "solve": ("",),
}
"""A kernel is in the first group that has the beginning of its name."""
ALL_GROUPS = tuple(_GROUPS)
_FIXED_COST = 1500
"""Of compiling any kernel, in bytes of bytecode."""
_REPORT_SECONDS = 2.0
_ready: set[str] = set()


def warm_up(
    comm: Communicator, groups: Collection[str], say: Say, stop: threading.Event, seconds: float, thorough: bool = False
) -> None:
    """Collective. After `Stopped`, what was done is in the cache. A `thorough` one believes no mark."""
    wanted = [group for group in groups if thorough or (group not in _ready and cache.read(_mark_of(group)) is None)]
    wanted = [] if activity.plain else wanted  # plain numba compiles each kernel at its first call
    if not comm.any(bool(wanted)):
        _ready.update(groups)
        return
    began = time.perf_counter()
    missing = [entry for group in wanted for entry in _catalog()[group] if _kernel(entry).stored(entry[1]) is None]
    shares = _shares(comm.allgather((cache.platform(), {entry: _kernel(entry).size for entry in missing})))
    if total := sum(map(len, shares)):
        ranks = counted(sum(map(bool, shares)), "rank")
        say(f"Compiling {counted(total, 'kernel')} on {ranks}, once for this machine; `ppd warm-up` does this ahead.")
        try:
            made = _compile(shares[comm.rank], total, Watch(comm, seconds, stop), comm, say)
            for platform, codes in comm.allgather((cache.platform(), made)):
                for entry in set(codes).intersection(missing) if platform == cache.platform() else ():
                    _kernel(entry).keep(entry[1], codes[entry])
        finally:
            activity.seconds += time.perf_counter() - began
    for group in wanted if activity.unsaved is activity.plain is None else ():
        cache.write(_mark_of(group), b"")
    _ready.update(groups)


def reader_groups(path: str | os.PathLike[str], format: str | None) -> list[str]:
    """By the file's name."""
    name, suffix, _ = split_name(os.path.basename(path))
    format = format or format_of_suffix(suffix) or format_of_prefix(name)
    if format in ("csv", "tsv", "xlsx"):
        return ["table"]
    return ["orlib"] if format in ("spp", "rail", "scp") else [format] if format in _GROUPS else []


def solver_groups(options: Options) -> list[str]:
    return ["solve", *["integer"] * bool(options.integer), *["checkpoint"] * (options.checkpoint is not None)]


def unsaved_note(comm: Communicator) -> str | None:
    """Collective."""
    plain, unsaved = zip(*comm.allgather((activity.plain, activity.unsaved)), strict=True)
    if cause := next(filter(None, plain), None):
        return f"plain numba compiles the kernels, anew in every run ({cause})"
    if cause := next(filter(None, unsaved), None):
        return f"compiled kernels cannot be kept, so every run compiles them ({cause}); set PPD_CACHE_DIR to a folder"
    return None


@contextlib.contextmanager
def announcing(say: Say) -> Iterator[None]:
    """Within the block, say so before compiling a kernel that no warm-up had listed."""
    before, activity.listener = activity.listener, lambda name: say(f"  ... compiling {name}, once for this machine")
    try:
        yield
    finally:
        activity.listener = before


def _compile(mine: list[Entry], total: int, watch: Watch, comm: Communicator, say: Say) -> dict[Entry, bytes]:
    made: dict[Entry, bytes] = {}
    reported = [0.0]

    def work() -> None:
        for entry in mine:
            if not watch.cancelled() and (code := _kernel(entry).compile(entry[1])) is not None:
                made[entry] = code

    def report() -> None:
        done = comm.sum(len(made))
        if watch.elapsed > reported[0] + _REPORT_SECONDS:
            say(f"  ... {done} of {total} compiled after {watch.elapsed:.0f} s")
            reported[0] = watch.elapsed

    watch.run(work if mine else None, report)
    watch.check()
    if comm.sum(len(made)) == total:
        say(f"Compiled in {watch.elapsed:.1f} s.")
    return made


def _shares(needs: list[tuple[str, dict[Entry, int]]]) -> list[list[Entry]]:
    """The largest first, each to the least busy rank among those of its platform."""
    shares: list[list[Entry]] = [[] for _ in needs]
    loads = [0] * len(needs)
    for platform in dict.fromkeys(platform for platform, _ in needs):
        ranks = [rank for rank, need in enumerate(needs) if need[0] == platform]
        sizes = {entry: size for rank in ranks for entry, size in needs[rank][1].items()}
        for entry in sorted(sizes, key=sizes.__getitem__, reverse=True):
            rank = min(ranks, key=loads.__getitem__)
            shares[rank].append(entry)
            loads[rank] += _FIXED_COST + sizes[entry]
    return shares


@functools.cache
def _catalog() -> dict[str, list[Entry]]:
    groups: dict[str, list[Entry]] = {group: [] for group in _GROUPS}
    with open(CATALOG) as lines:
        for line in lines:
            name, _, signature = line.strip().partition(" ")
            groups[next(group for group in _GROUPS if name[4:].startswith(_GROUPS[group]))].append((name, signature))
    return groups


def _kernel(entry: Entry) -> Kernel:
    import_module(entry[0].rpartition(".")[0])
    return KERNELS[entry[0]]


def _mark_of(group: str) -> str:
    """The name of an empty file which says that the group was whole, as its sources are now. It only spares a look."""
    stamps = [repr(_catalog()[group]).encode()]
    for module in dict.fromkeys(name.split(".", 1)[1].rpartition(".")[0] for name, _ in _catalog()[group]):
        with contextlib.suppress(OSError):
            status = os.stat(os.path.join(_PACKAGE, *module.split(".")) + ".py")
            stamps.append(b"%d %d" % (status.st_size, status.st_mtime_ns))
    return cache.name_for(f"group-{group}", stamps)
