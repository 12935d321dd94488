"""One pricing pass with selection, beside SciPy's sparse product, on one core."""

import sys
import time
from collections.abc import Callable

import numpy as np
from scipy import sparse

from benchmarks.table import Table
from ppd.cluster.communicator import Communicator
from ppd.core.columns import Columns
from ppd.core.options import Options
from ppd.engine.loaded_model import LoadedModel
from ppd.formats.open import open_model

_REPEATS = 9


def main(path: str) -> None:
    comm = Communicator()
    loaded = LoadedModel(open_model(path, comm), comm, Options())
    rows = loaded.header.row_count
    columns = Columns.join([block.columns for block in open_model(path, comm).blocks])
    entries = columns.all_values, columns.rows.astype(np.int32), columns.starts.astype(np.int32)
    transpose = sparse.csr_array(entries, shape=(len(columns), rows))
    dual = np.random.default_rng(0).uniform(0, 30, rows)
    reduced = columns.cost - transpose @ dual
    threshold = float(np.partition(reduced, 15 * rows)[15 * rows]) + 1e-9
    if len(loaded.shard.below(dual, threshold)[0]) != np.count_nonzero(reduced < threshold):
        sys.exit("ppd and SciPy select different columns")

    def seconds(work: Callable[[], object]) -> float:
        began = time.perf_counter()
        work()
        return time.perf_counter() - began

    pairs = [
        (seconds(lambda: transpose @ dual), seconds(lambda: loaded.shard.below(dual, threshold)))
        for _ in range(_REPEATS)
    ]
    theirs, ours = np.median(pairs, axis=0)
    table = Table(f"Pricing {rows:,} x {len(columns):,}", "SciPy's product, s", "ppd, with selection, s", "Ratio")
    table.row(float(theirs), float(ours), float(theirs / ours))


if __name__ == "__main__":
    main(sys.argv[1])
