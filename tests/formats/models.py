"""Small models for the tests of readers and writers, and a plain form to compare them in."""

import numpy as np

from ppd.cluster.communicator import Communicator
from ppd.core.arrays import index_type, starts_of
from ppd.core.columns import Columns
from ppd.core.names import Names
from ppd.core.source import Block, Header, Source
from ppd.formats.open import open_model

ALONE = Communicator()
INF = float("inf")

MPS = """\
NAME diet
ROWS
 N cost
 G protein
 L fat
 E weight
COLUMNS
 oats cost 0.3 protein 4
 oats weight 1
 café cost 2.5 fat 1.5e-1
 café weight 1
RHS
 RHS protein 3 fat 9
 RHS weight 2
BOUNDS
 UP BND café 1.5
ENDATA
"""
ROWS = [("protein", 3, INF), ("fat", -INF, 9), ("weight", 2, 2)]
COLUMNS = [("oats", 0.3, 0, INF, {0: 4, 2: 1}), ("café", 2.5, 0, 1.5, {1: 0.15, 2: 1})]


def plain(source, comm=ALONE):
    """Rows as (name, lower, upper) and columns as (name, cost, lower, upper, {row: value}), from all ranks."""
    header, mine = source.header, []
    with comm.together():
        for block in source.blocks:
            part = block.columns
            assert part.rows.dtype == index_type(header.row_count)
            assert all(array.flags.writeable and array.flags.c_contiguous for array in (part.cost, *part.matrix))
            values, lower, upper = part.all_values.tolist(), part.all_lower.tolist(), part.all_upper.tolist()
            for j, column_id in enumerate(part.ids.tolist()):
                span = slice(part.starts[j], part.starts[j + 1])
                entries = dict(zip(part.rows[span].tolist(), values[span], strict=True))
                assert len(entries) == span.stop - span.start
                name = f"C{column_id + 1}" if block.names is None else block.names[j]
                mine.append((column_id, (name, float(part.cost[j]), lower[j], upper[j], entries)))
        numbered = sorted((pair for part in comm.allgather(mine) for pair in part), key=lambda pair: pair[0])
    assert [column_id for column_id, _ in numbered] == list(range(header.column_count))
    rows = list(zip(header.all_row_names, header.row_lower.tolist(), header.row_upper.tolist(), strict=True))
    return rows, [column for _, column in numbered]


def marked(source, comm=ALONE):
    """The names of the integer columns, from all ranks."""
    mine = [
        f"C{block.columns.ids[j] + 1}" if block.names is None else block.names[j]
        for block in source.blocks
        for j in np.flatnonzero(block.columns.all_integer)
    ]
    names = {name for part in comm.allgather(mine) for name in part}
    assert (source.header.marks, source.header.integer_columns) == ("columns", len(names))
    return names


def source_of(rows, columns, comm=ALONE, block_columns=7, integers=(), **settings):
    """The inverse of `plain` and `marked`. Ranks take blocks in turn."""

    def block(first):
        names, cost, lower, upper, entries = zip(*columns[first : first + block_columns], strict=True)
        part = Columns(
            np.arange(first, first + len(names)),
            np.array(cost, float),
            starts_of(np.array([len(column) for column in entries])),
            np.array([row for column in entries for row in column], index_type(len(rows))),
            np.array([value for column in entries for value in column.values()], float),
            np.array(lower, float),
            np.array(upper, float),
            np.array([name in integers for name in names]),
        )
        return Block(part, Names.of(names))

    lower, upper = (np.array([row[side] for row in rows], float) for side in (1, 2))
    settings = {"marks": "columns", "integer_columns": len(integers)} | settings
    header = Header(lower, upper, len(columns), [row[0] for row in rows], **settings)
    return Source(header, map(block, range(0, len(columns), block_columns)[comm.rank :: comm.size]))


def random_model(seed, row_count=9, column_count=60):
    """Every row and bound type, empty columns, long names and numbers of 17 digits."""
    random = np.random.default_rng(seed)
    sides = [(1, 1), (-2.5, INF), (-INF, 0), (-3, 4), (-INF, INF), (-8, -0.5)]
    bounds = [(0, INF), (0, 1), (-INF, INF), (-INF, -2), (3, 3), (-1.5, INF), (0, -1), (-4, -1 / 3)]
    rows = [(f"row_with_a_long_name_{i}" if i % 2 else f"r{i}", *sides[i % len(sides)]) for i in range(row_count)]
    columns = []
    for j in range(column_count):
        chosen = random.permutation(row_count)[: random.integers(0, 6)].tolist()
        entries = {row: 1.0 if random.random() < 0.6 else float(random.normal()) for row in chosen}
        cost = float(random.normal() * 10.0 ** random.integers(-9, 9)) if j % 5 else 0.0
        columns.append(("xü流"[j % 3] * (1 + j % 11) + str(j), cost, *bounds[random.integers(len(bounds))], entries))
    return rows, columns


def lp_text(rows, columns):
    lines = ["Minimize", " ".join(f"{cost:+} {name}" for name, cost, *_ in columns), "Subject To"]
    for i, (name, lower, upper) in enumerate(rows):
        lines += [f" {name}: {lower} <=", *(f"  {c[4][i]:+} {c[0]}" for c in columns if i in c[4]), f"  <= {upper}"]
    return "\n".join([*lines, "Bounds", *(f" {c[2]} <= {c[0]} <= {c[3]}" for c in columns), "End"])


def opened(folder, name, content, **settings):
    path = folder / name
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return open_model(path, ALONE, **settings)
