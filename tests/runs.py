"""Getting at the engine's parts for a test problem."""

import threading
from dataclasses import replace

import numpy as np
from scipy import sparse

import ppd
from ppd.cluster.communicator import Communicator
from ppd.cluster.team import Team
from ppd.cluster.watch import Watch
from ppd.core.arrays import index_type
from ppd.core.columns import Columns
from ppd.engine.loaded_model import LoadedModel
from ppd.methods.barrier.restricted import new_barrier
from ppd.methods.plan import Attempt
from ppd.methods.shape import Shape
from ppd.methods.state import SolveState
from ppd.methods.statistics import statistics_of
from ppd.shards.standard_form import StandardForm
from tests.random_models import Problem


def columns_of(matrix, cost=None, lower=None, upper=None):
    matrix = sparse.csc_array(matrix, dtype=np.float64)
    rows, count = matrix.shape
    values = None if (matrix.data == 1).all() else matrix.data
    cost = np.zeros(count) if cost is None else np.array(cost, np.float64)
    entries = matrix.indptr.astype(np.int64), matrix.indices.astype(index_type(rows)), values
    return Columns(np.arange(count), cost, *entries, lower, upper)


def dense(columns, rows):
    return sparse.csc_array((columns.all_values, columns.rows, columns.starts), (rows, len(columns))).toarray()


def run_of(model, comm=None, **settings):
    comm, options = comm or Communicator(), ppd.Options(**settings)
    loaded = LoadedModel(model._source(comm), comm, replace(options, start="cold"))  # so on all the ranks
    return SolveState(StandardForm(loaded.header, loaded.shard, comm), options, Watch(comm, np.inf, threading.Event()))


def statistics_for(model, comm=None):
    form = run_of(model, comm).form
    nonzeros = form.comm.sum(sum(len(columns.rows) for columns in form.stated.blocks()))
    return statistics_of(form, Shape(len(form.rows), form.header.column_count, nonzeros))


def loaded_with(model, attempts, options, comm=None):
    """Its plan is these attempts, for which a method's name will do."""
    comm, planned = comm or Communicator(), [Attempt(a, "forced") if isinstance(a, str) else a for a in attempts]
    return LoadedModel(model._source(comm), comm, options, planner=lambda *_: planned)


def solve_by(model, *attempts, comm=None, callback=None, **settings):
    options = ppd.Options(**settings)
    return loaded_with(model, attempts, options, comm).solve(options, callback)


def outcomes(result):
    return [(attempt.method, attempt.outcome) for attempt in result.attempts]


def converged_barrier(problem):
    run = run_of(problem.model())
    columns = run.form.fetch(run.form.shard.below(np.zeros(len(run.rows)), np.inf)[0])
    barrier = new_barrier(run, columns, Team(run.comm, run.watch.cancelled))
    while max(barrier.gap, barrier.row_residual) > 1e-9 and not barrier.stalled:
        barrier.step()
    return run, barrier


def partitioning_problem(seed, rows=60, columns=6000):
    """Whole costs and repeated columns, so that it is as degenerate as a crew model."""
    rng = np.random.default_rng(seed)
    picks = rng.integers(rows, size=(columns, 5))
    picks[:rows] = np.arange(rows)[:, None]
    picks[-columns // 10 :] = picks[rows : rows + 7][rng.integers(7, size=columns // 10)]
    entries = np.ones(picks.size), (picks.ravel(), np.repeat(np.arange(columns), 5))
    matrix = sparse.csc_array((sparse.coo_array(entries, (rows, columns)).tocsc() > 0).astype(np.float64))
    cost = np.r_[np.full(rows, 200.0), rng.integers(0, 40, columns - rows)]
    return Problem(cost, matrix, np.ones(rows), np.ones(rows), np.zeros(columns), np.ones(columns))
