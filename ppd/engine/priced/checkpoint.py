"""The checkpoint of a solve with a pricer: all the columns that it has made, and what the integer search adds."""

import json
import time
from collections.abc import Callable, Mapping
from os import PathLike
from pathlib import Path

import numpy as np

from ppd.cluster.checkpoint import Checkpoints
from ppd.cluster.communicator import Communicator
from ppd.core.arrays import Array
from ppd.core.columns import Columns
from ppd.core.pricer import Offer
from ppd.shards.fingerprint import fingerprint
from ppd.shards.generator import Generator
from ppd.shards.placement.holding import Holding

_WORK_PER_SAVE = 20
_OWN = "made_"


class PricedCheckpoint:
    """Methods are collective. It belongs to the model that the solve began with. Rank 0 gathers the columns to save."""

    def __init__(
        self,
        generator: Generator,
        holding: Holding,
        comm: Communicator,
        folder: str | PathLike[str],
        say: Callable[[str], None],
    ) -> None:
        """Any columns in the folder go back into the model, under the ids that they had."""
        self._generator, self._holding, self._comm, self._say = generator, holding, comm, say
        digest = fingerprint(holding.header, holding.shard, comm)
        self._files = Checkpoints(Path(folder) / "priced", digest) if comm.is_root else None
        saved = (self._files.load() if self._files else None) or {}
        self._others = comm.broadcast({name: array for name, array in saved.items() if not name.startswith(_OWN)})
        restored = generator.adopt(_offer_of(saved) if saved else Offer(Columns.empty(holding.header.row_count)))
        self._saved_count, self._due = holding.header.column_count, 0.0
        self._tell()
        if len(restored):
            say(f"Resumed with the checkpoint's {len(restored):,} columns.")

    def load(self) -> Mapping[str, Array]:
        others: Mapping[str, Array] = self._others
        return others

    def save_columns(self, if_due: bool = False) -> None:
        is_new = self._holding.header.column_count > self._saved_count
        if is_new and not (if_due and self._comm.broadcast(time.perf_counter() < self._due)):
            self.save(self._others)

    def save(self, arrays: Mapping[str, Array]) -> None:
        began, holding, self._others = time.perf_counter(), self._holding, arrays
        ids = np.arange(self._generator.given_columns, holding.header.column_count)
        parts = self._comm.gather(holding.shard.fetch(holding.shard.find(ids)[0]))
        labels = {"names": holding.names.names_of(ids), "payloads": self._generator.payloads_of(ids)}
        if self._files is not None:
            made = Columns.join(parts)
            made, text = made.take(np.argsort(made.ids)), json.dumps(labels).encode()
            own = {"ids": ids, "cost": made.cost, "starts": made.starts, "rows": made.rows, "values": made.matrix[2]}
            own["labels"] = np.frombuffer(text, np.uint8)
            self._files.save({_OWN + name: array for name, array in own.items()} | dict(arrays))
        self._tell()
        self._saved_count = holding.header.column_count
        self._due = time.perf_counter() + _WORK_PER_SAVE * (time.perf_counter() - began)

    def _tell(self) -> None:
        for note in self._comm.broadcast(self._files.notes if self._files else None):
            self._say(note)


def _offer_of(saved: Mapping[str, Array]) -> Offer:
    ids, cost, starts, rows, values = (saved[_OWN + name] for name in ("ids", "cost", "starts", "rows", "values"))
    labels = json.loads(saved[_OWN + "labels"].tobytes())
    payloads = [labels["payloads"].get(str(j)) for j in ids.tolist()] if labels["payloads"] else None
    return Offer(Columns(ids, cost, starts, rows, values if len(values) else None), labels["names"], payloads)
