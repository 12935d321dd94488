"""A model that stays loaded between solves."""

import math
import signal
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from os import PathLike
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from ppd.cluster.communicator import Communicator
from ppd.cluster.process import launcher
from ppd.cluster.process.signals import stop_on, stop_on_unclaimed
from ppd.core.arrays import Array, Floats, Integers, positions
from ppd.core.errors import InputError
from ppd.core.options import Options, require_options
from ppd.core.pricer import PricingFunction
from ppd.core.result import Basis, ColumnValues, Result, Round
from ppd.engine.clock import Clock
from ppd.engine.loaded_model import LoadedModel
from ppd.engine.log import Log, compiling_log
from ppd.engine.ranks.agreement import ALONE_ADVICE, checksum, require_same, require_same_file
from ppd.engine.warm_up import reader_groups, solver_groups, warm_up
from ppd.formats.common.row_settings import refuse_row_settings
from ppd.library.given import bounds, by_columns, distinct_names, finite, indices, plain_columns, plain_source
from ppd.library.model import Model
from ppd.library.pricer import CheckedPricer

_LOWER, _UPPER = 0.0, np.inf


class Solver:
    """Keeps its shards and its basis, so that a solve after an edit starts where the last one ended.

    Under MPI every rank makes every call, with the same arguments, and an error is raised on all of them.
    """

    def __init__(
        self,
        model: Model | str | PathLike[str],
        options: Options | None = None,
        *,
        format: str | None = None,
        cover: bool = False,
        rows: str | PathLike[str] | None = None,
        comm: Any = None,
    ) -> None:
        clock = Clock()
        self._options = options or Options()
        self._comm = Communicator.connect(comm)
        self._owns_comm = self._comm is not comm
        self._model_if_open: LoadedModel | None = None
        self._is_pricing = False
        self._result: Result | None = None
        self._stop, self._is_rank = threading.Event(), self._comm.size > 1 or launcher.is_rank()
        try:
            with self._heeding_signals(), self._stopping(self._options), self._comm.together():
                require_options(self._options)
                require_same(self._comm, {"kinds of model": isinstance(model, Model)}, ALONE_ADVICE)
                readers = reader_groups(model, format) if isinstance(model, str | PathLike) else []
                log = compiling_log(Log(quiet=not (self._options.verbose and self._comm.is_root)), self._comm.is_root)
                warm_up(self._comm, [*readers, *solver_groups(self._options)], log.line, threading.Event(), math.inf)
                if isinstance(model, Model):
                    refuse_row_settings(cover, rows)
                    source = model._source(self._comm)
                elif isinstance(model, str | PathLike):
                    from ppd.formats.open import open_model

                    require_same_file(self._comm, model, format, ALONE_ADVICE, cover, rows)
                    source = open_model(model, self._comm, format, cover=cover, rows=rows)
                else:
                    raise InputError(f"the model must be a ppd.Model or a path, not {type(model).__name__}")
                self._model_if_open = LoadedModel(source, self._comm, self._options, stop=self._stop, clock=clock)
        except BaseException:
            self.close()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Free the shards and the communicator."""
        self._model_if_open = None
        if self._owns_comm:
            self._comm.close()

    @property
    def rows(self) -> int:
        return self._loaded.header.row_count

    @property
    def columns(self) -> int:
        return self._loaded.header.column_count

    def solve(
        self,
        options: Options | None = None,
        *,
        callback: Callable[[Round], Any] | None = None,
        pricer: PricingFunction | None = None,
    ) -> Result:
        """`options` apply to this solve alone. A true return from `callback`, or Ctrl-C, ends it as "interrupted".

        Under a launcher so do SIGTERM and SIGUSR1, unless the program handles them. The columns that `pricer` makes
        stay in the model.
        """
        loaded = self._loaded
        self._refuse_from_pricer()
        options = options or self._options
        try:
            with (
                stop_on(self._stop, signal.SIGINT),
                self._heeding_signals(),
                self._stopping(options),
                self._comm.together(),
            ):
                self._agree("solve", np.array([pricer is None]))
                require_options(options)
                oracle, rank = None, self._comm.rank if self._comm.size > 1 else None
                if pricer is not None:
                    oracle = CheckedPricer(pricer, loaded.header, rank, options.checkpoint is not None)
                    require_same(self._comm, {"promises of the pricer": oracle.promises})
                self._is_pricing = oracle is not None
                self._result = loaded.solve(options, callback, oracle=oracle)
                return self._result
        finally:
            self._is_pricing = False
            self._stop.clear()

    def write(self, path: str | PathLike[str], result: str | PathLike[str] | None = None) -> None:
        """Write the model as it is now, as `ppd convert` would; and the last solve's JSON, for `ppd verify`."""
        from ppd.library.writing import write_files

        with self._together():
            self._agree("write")
            if result is not None and self._result is None:
                raise InputError("there is no result to write: solve first")
            write_files(self._loaded, path, self._result, result)

    def interrupt(self) -> None:
        """Stop the solve in progress, or else the next. Not collective, and safe from any thread."""
        self._loaded.stop.set()

    def add_columns(
        self,
        cost: ArrayLike,
        matrix: Any,
        lower: ArrayLike = _LOWER,
        upper: ArrayLike = _UPPER,
        *,
        integer: ArrayLike | None = None,
        names: Sequence[str] | None = None,
        distributed: bool = False,
    ) -> Integers:
        """Append columns, given as to `Model`, and return the ids of those that this rank passed.

        By default they are integer if all of the model's columns are.
        """
        loaded, first = self._loaded, self.columns
        marks, all_marked = loaded.header.marks, 0 < first == loaded.header.integer_columns
        is_plain = lower is _LOWER and upper is _UPPER and integer is None and names is None and not all_marked
        if integer is None and marks != "none":
            integer = all_marked
        with self._together():
            if is_plain and self._comm.size == 1 and (source := plain_source(cost, matrix, loaded.header)):
                loaded.append(source)  # without a `Model`, which took a fifth of a small master's round
                return np.arange(first, self.columns)
            new = Model(
                cost, matrix, lower=lower, upper=upper, integer=integer, column_names=names, distributed=distributed
            )
            if new.rows != self.rows:
                raise InputError(f"the new columns have {new.rows} rows, and the model has {self.rows}")
            if marks == "none" or (marks == "count" and all_marked):
                new._join_unmarked(counted=all_marked)
            self._agree("add_columns")
            source = new._source(self._comm, first, "every rank must pass the same")
            given = [] if names is None else list(map(str, names))
            if distributed:
                given = [name for part in self._comm.allgather(given) for name in part]
            if given and (len(set(given)) < len(given) or (loaded.names.ids_of(given) >= 0).any()):
                raise InputError("a new column has the name of another")
            loaded.append(source)
            first += sum(self._comm.allgather(new.columns)[: self._comm.rank]) if distributed else 0
        return np.arange(first, first + new.columns)

    def add_rows(
        self, matrix: Any, lower: ArrayLike = -np.inf, upper: ArrayLike = np.inf, *, names: Sequence[str] | None = None
    ) -> Integers:
        """Append rows, and return their numbers. `matrix` has a line for each, over all of the model's columns."""
        loaded, first = self._loaded, self.rows
        with self._together():
            matrix, header = by_columns(matrix), loaded.header
            count = matrix.shape[0]
            if matrix.shape[1] != self.columns:
                raise InputError(f"the new rows have {matrix.shape[1]} columns, and the model has {self.columns}")
            entries = plain_columns(matrix, np.zeros(self.columns))
            sides = bounds(lower, count, "lower"), bounds(upper, count, "upper")
            row_names = None
            if names is not None or header.row_names is not None:
                given = distinct_names(names, count, "names") or [f"R{first + i + 1}" for i in range(count)]
                if len(set(row_names := header.all_row_names + given)) < first + count:
                    raise InputError("a new row has the name of another")
            self._agree("add_rows", *sides, *entries.matrix)
            row_lower, row_upper = np.append(header.row_lower, sides[0]), np.append(header.row_upper, sides[1])
            loaded.add_rows(replace(header, row_lower=row_lower, row_upper=row_upper, row_names=row_names), entries)
        return np.arange(first, first + count)

    def set_costs(self, ids: ArrayLike, cost: ArrayLike) -> None:
        with self._together():
            chosen = indices(ids, self.columns, "column")
            self._assign("set_costs", chosen, cost=finite(cost, len(chosen), "cost"))

    def set_column_bounds(self, ids: ArrayLike, lower: ArrayLike, upper: ArrayLike) -> None:
        with self._together():
            chosen = indices(ids, self.columns, "column")
            box = {"lower": bounds(lower, len(chosen), "lower"), "upper": bounds(upper, len(chosen), "upper")}
            self._assign("set_column_bounds", chosen, **box)

    def set_row_bounds(self, rows: ArrayLike, lower: ArrayLike, upper: ArrayLike) -> None:
        header = self._loaded.header
        row_lower, row_upper = header.row_lower.copy(), header.row_upper.copy()
        with self._together():
            chosen = indices(rows, self.rows, "row")
            row_lower[chosen] = bounds(lower, len(chosen), "lower")
            row_upper[chosen] = bounds(upper, len(chosen), "upper")
            self._agree("set_row_bounds", row_lower, row_upper)
        self._loaded.header = replace(header, row_lower=row_lower, row_upper=row_upper)
        self._loaded.altered = True

    def set_basis(self, basis: Basis) -> None:
        """Start the next solve from this basis, such as an earlier result's."""
        with self._together():
            self._agree("set_basis")
            require_same(self._comm, {"bases": basis})
            self._loaded.set_basis(basis)

    def reduced_costs(self, ids: ArrayLike) -> Floats:
        """`c - A'y` of these columns, with the last solve's duals."""
        with self._together():
            chosen, shard = indices(ids, self.columns, "column"), self._loaded.shard
            self._agree("reduced_costs", chosen)
            slots, found = shard.find(chosen)
            mine = [page.unpack(places).reduced_costs(self._dual) for page, places, _ in shard.by_page(slots)]
            all_ids, reduced = self._pooled(found, np.concatenate([np.empty(0), *mine]))
        return reduced[positions(chosen, all_ids)]

    def best_columns(self, k: int) -> ColumnValues:
        """The k columns whose reduced costs are least (greatest when maximising), best first."""
        loaded = self._loaded
        with self._together():
            if not isinstance(k, int | np.integer) or k < 0:
                raise InputError(f"k must be a whole number of at least 0, not {k!r}")
            self._agree("best_columns", np.array([min(k, self.columns)], np.int64))
            sense = -1.0 if loaded.header.maximize else 1.0
            slots, mine = loaded.shard.smallest(sense * self._dual, np.inf, int(k), cost_weight=sense)
            ids, reduced = self._pooled(loaded.shard.fetch(slots).ids, mine)
            best = np.lexsort((ids, reduced))[:k]
            return ColumnValues(ids[best], sense * reduced[best], loaded.names.names_of(ids[best]))

    @property
    def _loaded(self) -> LoadedModel:
        if self._model_if_open is None:
            raise InputError("the solver is closed")
        return self._model_if_open

    @property
    def _dual(self) -> Floats:
        if self._loaded.dual is None:
            raise InputError("there are no duals: solve first, to an optimum or at least to a bound")
        return self._loaded.dual

    def _pooled(self, ids: Integers, values: Floats) -> tuple[Integers, Floats]:
        all_ids, all_values = zip(*self._comm.allgather((ids, values)), strict=True)
        return np.concatenate(all_ids), np.concatenate(all_values)

    def _agree(self, method: str, *arguments: Array) -> None:
        """Nothing changes until every rank has come here, with the same call."""
        if self._comm.size > 1:
            require_same(self._comm, {"calls": method, f"arguments to {method}": checksum(arguments)})

    def _heeding_signals(self) -> AbstractContextManager[None]:
        """A plain process must still die of SIGTERM: a pool that ends its workers so would wait for ever."""
        return stop_on_unclaimed(self._stop, signal.SIGTERM, signal.SIGUSR1) if self._is_rank else nullcontext()

    def _stopping(self, options: Options) -> AbstractContextManager[None]:
        limit = options.time_limit if isinstance(options, Options) else math.inf  # refused later, by all the ranks
        return self._comm.stopping_at(self._stop, time.perf_counter() + limit)

    def _together(self) -> AbstractContextManager[None]:
        self._refuse_from_pricer()
        return self._comm.together()

    def _refuse_from_pricer(self) -> None:
        """Before any message, since the other ranks are elsewhere."""
        if self._is_pricing:
            raise InputError("the solver cannot be used while a solve with a pricer is running")

    def _assign(self, method: str, ids: Integers, **arrays: Floats) -> None:
        if len(np.unique(ids)) < len(ids):
            raise InputError("a column is listed twice")
        self._agree(method, ids, *arrays.values())
        self._loaded.altered = True
        slots, found = self._loaded.shard.find(ids)
        for name, values in arrays.items():
            self._loaded.shard.assign(name, slots, values[positions(found, ids)])
