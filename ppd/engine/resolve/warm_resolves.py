"""When a loaded model's solves go to a `ResidentModel`, and what passes between the two."""

from ppd.cluster.communicator import Communicator
from ppd.core.options import Options
from ppd.core.result import Result
from ppd.core.source import Block
from ppd.engine.resolve.resident_model import ResidentModel
from ppd.methods.stated import StatedBasis
from ppd.shards.placement.holding import Holding

MOST_SIZE, _MOST_ROWS = 300_000, 400
"""Of a model that stays in HiGHS between solves. The size is the nonzeros and the columns."""
_MOST_FAILURES = 3
"""In a row. Each costs a wasted try, and a model that is badly scaled or hard will go on failing."""


class WarmResolves:
    """Methods are collective. Rank 0 has the master."""

    def __init__(self, holding: Holding, comm: Communicator) -> None:
        self._holding, self._comm, self._failures = holding, comm, 0
        self._master: ResidentModel | None = None
        self.is_open = False

    def add(self, blocks: list[Block]) -> None:
        gathered = [block.columns for part in self._comm.gather(blocks) for block in part if len(block.columns)]
        if self._master is not None:
            for columns in sorted(gathered, key=lambda columns: columns.ids[0]):
                self._master.add(columns)

    def solve(self, options: Options, basis: StatedBasis) -> Result | None:
        """`basis` is the last optimum's, unless the way is open already."""
        holding, comm = self._holding, self._comm
        is_on_root = len(holding.holders) == 1
        if not (is_on_root and self._failures < _MOST_FAILURES and self._suits(options)):
            return None

        def attempt() -> Result | None:
            self._master = self._master or ResidentModel(holding.header, holding.shard, holding.names, basis, options)
            return self._master.solve(holding.header, options, comm.size) if self._master.suits(options) else None

        self.is_open = True
        result = comm.on_root(attempt)
        self._failures = 0 if result else self._failures + 1
        return result

    def close(self) -> StatedBasis | None:
        """The basis that the master had reached, if there was one."""
        if not self.is_open:
            return None
        master, self._master, self.is_open = self._master, None, False
        return self._comm.on_root(lambda: master.basis() if master else None)

    def _suits(self, options: Options) -> bool:
        """It gives a plain optimum or nothing."""
        header = self._holding.header
        is_small = 0 < header.row_count <= _MOST_ROWS and self._holding.nonzeros + header.column_count <= MOST_SIZE
        asks_more = options.integer or options.basis or options.highs_options or options.checkpoint is not None
        return is_small and not asks_more and options.round_limit != 0 and options.time_limit > 0
