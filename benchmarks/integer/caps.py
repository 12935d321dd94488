"""Pairings over a real schedule under that schedule's limits: credit hours by base, and duties by base and day."""

import csv
from argparse import Namespace
from pathlib import Path

import numpy as np
from scipy import sparse

import ppd
from benchmarks.models import pairings_file
from ppd.cluster.communicator import Communicator
from ppd.core.columns import Columns
from ppd.formats.open import open_model

_LEAST_REST = np.timedelta64(540, "m")


def capped_schedule(settings: Namespace, name: str, columns: int) -> Path:
    path = settings.work.resolve() / f"{name}-{columns}-caps.ppd"
    if not path.exists():
        source = open_model(pairings_file(settings, name, columns), Communicator(), "spp")
        pairings = Columns.join([block.columns for block in source.blocks])
        with ppd.Solver(capped_model(pairings, settings.corpus.resolve().parent / "schedules", name)) as solver:
            solver.write(path)
    return path


def capped_model(pairings: Columns, folder: Path, name: str) -> ppd.Model:
    """The pairings list only the legs that they fly, so deadheading earns no credit and begins no duty."""
    legs, limits = (
        list(csv.DictReader((folder / f"{name}{end}.csv").read_text().splitlines())) for end in ("", "-limits")
    )
    departures, arrivals = (np.array([leg[key] for leg in legs], "datetime64[m]") for key in ("departure", "arrival"))
    bases = sorted({limit["base"] for limit in limits})
    owners = np.repeat(np.arange(len(pairings)), pairings.lengths)
    flown = pairings.rows[np.lexsort((departures[pairings.rows], owners))]
    origins, destinations = (
        np.array([bases.index(leg[end]) if leg[end] in bases else -1 for leg in legs])
        for end in ("origin", "destination")
    )
    first, last = origins[flown[pairings.starts[:-1]]], destinations[flown[pairings.starts[1:] - 1]]
    base = np.where(first >= 0, first, np.where(last >= 0, last, pairings.ids % len(bases)))[owners]
    is_crewed, begins_duty = pairings.ids[owners] >= len(legs), np.append(True, owners[1:] != owners[:-1])
    begins_duty[1:] |= departures[flown[1:]] - arrivals[flown[:-1]] >= _LEAST_REST
    hours, days = (arrivals - departures)[flown] / np.timedelta64(60, "m"), departures[flown].astype("datetime64[D]")
    rows = [sparse.csr_array((np.ones(len(flown)), (flown, owners)))]
    for limit in limits:
        counts = is_crewed & (base == bases.index(limit["base"]))
        if limit["what"] == "duties":
            counts &= begins_duty & (days == np.datetime64(limit["day"]))
        values = np.ones(np.count_nonzero(counts)) if limit["what"] == "duties" else hours[counts]
        rows.append(sparse.csr_array((values, (0 * owners[counts], owners[counts])), (1, len(pairings))))
    upper = np.append(np.ones(len(legs)), [float(limit["upper"]) for limit in limits])
    lower = np.append(np.ones(len(legs)), np.full(len(limits), -np.inf))
    return ppd.Model(pairings.cost, sparse.vstack(rows).tocsc(), lower, upper)
