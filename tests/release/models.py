"""The models behind a release's files, and HiGHS as the independent reader and solver of them."""

import gzip
from pathlib import Path

import highspy
import numpy as np
import xlsxwriter
from scipy import sparse


def write_models(folder):
    """The files are kept, since a seed need not give the same numbers under a later NumPy."""
    folder.mkdir()
    rng = np.random.default_rng(1)
    for name, lp in {
        "crew": _crew(rng),
        "large": _large(rng),
        "boxed": _boxed(rng),
        "infeasible": _lp([1, 2], [[1, 1], [1, 2]], [4, -np.inf], [np.inf, 3]),
        "unbounded": _lp([-1, 0], [[1, -1], [1, 1]], [-np.inf, 1], [2, np.inf]),
        "mixed": _mixed(rng),
        "odd": _marked(_lp([1, 1], [[2, 4], [1, -1]], [7, -2], [7, 2], upper=9.0), [True, True]),
        "pairings": _pairings(rng, folder),
    }.items():
        highs, plain = _highs(), folder / f"{name}.mps"
        lp.model_name_ = name
        highs.passModel(lp)
        highs.writeModel(str(plain))
        Path(f"{plain}.gz").write_bytes(gzip.compress(plain.read_bytes(), mtime=0))
        plain.unlink()


def optimum(path, integer=False):
    highs = _read(path)
    highs.setOptionValue("solve_relaxation", not integer)
    highs.setOptionValue("mip_rel_gap", 0.0)
    highs.run()
    assert highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
    return highs.getObjectiveValue()


def poor_solution(path):
    """The worst integer solution, by name: a solve that reports it has read it, and not found it."""
    highs = _read(path)
    lp = highs.getLp()
    highs.changeObjectiveSense(highspy.ObjSense(-lp.sense_.value))
    highs.run()
    values = np.where(marks(path), np.round(highs.getSolution().col_value), highs.getSolution().col_value)
    return {name: value for name, value in zip(lp.col_names_, values.tolist(), strict=True) if value}


def marks(path):
    return [kind == highspy.HighsVarType.kInteger for kind in _read(path).getLp().integrality_]


def contents(path):
    """All that an MPS file states, but for integrality."""
    lp = _read(path).getLp()
    matrix = lp.a_matrix_
    vectors = ("col_cost_", "col_lower_", "col_upper_", "col_names_", "row_lower_", "row_upper_", "row_names_")
    return {name: list(getattr(lp, name)) for name in vectors} | {
        "sense": lp.sense_,
        "offset": lp.offset_,
        "matrix": sparse.csc_array((matrix.value_, matrix.index_, matrix.start_)).toarray().tolist(),
    }


def _crew(rng, rows=24, columns=600):
    """Set partitioning, with a costly singleton for each row."""
    matrix = np.c_[np.eye(rows), _pattern(rng, rows, columns - rows)]
    return _lp(np.r_[np.full(rows, 500), rng.integers(50, 150, columns - rows)], matrix, np.ones(rows), np.ones(rows))


def _large(rng, rows=16, columns=400):
    """Amounts and costs near 1e9."""
    matrix = np.c_[np.eye(rows), _pattern(rng, rows, columns - rows)]
    cost = np.r_[np.full(rows, 3e9), rng.integers(5e8, 1.5e9, columns - rows)]
    amounts = rng.integers(5e8, 1.5e9, rows)
    return _lp(cost, matrix, amounts, np.where(np.arange(rows) % 2, amounts, np.inf))


def _boxed(rng, rows=16, columns=400):
    """A maximisation with every kind of row and bound, and a row and costs small enough to be scaled up."""
    matrix = _pattern(rng, rows, columns) * rng.integers(1, 9, (rows, columns)) / 4
    matrix[0] /= 1024
    lower, upper = np.zeros(columns), rng.integers(1, 5, columns).astype(float)
    lower[:6], upper[:6] = [-np.inf, -np.inf, -3, 2, 1, 0], [np.inf, 2, 1, 2, 4, np.inf]
    activity = matrix @ np.clip(rng.random(columns) < 0.25, lower, upper)
    kind = np.arange(rows) % 4
    row_lower = np.choose(kind, [activity / 2, -np.inf, activity, activity])
    row_upper = np.choose(kind, [activity, activity, np.inf, activity])
    lp = _lp(rng.integers(-900, 100, columns) / 2**15, matrix, row_lower, row_upper, lower, upper)
    lp.sense_, lp.offset_ = highspy.ObjSense.kMaximize, 7.5
    lp.col_names_ = [f"vol[Zürich,{column}]" for column in range(columns)]
    return _marked(lp, [10 <= column < 15 for column in range(columns)])


def _mixed(rng, rows=6, columns=60):
    """A maximisation over binary, general integer and continuous columns, with a gap to its relaxation."""
    kind = np.arange(columns) % 3
    lower, upper = np.choose(kind, [0.0, -1, 0]), np.choose(kind, [1, 3, 0.25])
    matrix = _pattern(rng, rows, columns) * rng.integers(3, 40, (rows, columns))
    lp = _lp(rng.integers(10, 99, columns) / 4, matrix, np.full(rows, 20), np.full(rows, 90), lower, upper)
    lp.sense_, lp.offset_ = highspy.ObjSense.kMaximize, -12.5
    lp.col_names_ = [f"lot[Genève,{column}]" for column in range(columns)]
    return _marked(lp, kind < 2)


def _pairings(rng, folder, rows=14, columns=120):
    """Writes a table as text and as a workbook, and bounds for two rows. Returns their model under `--cover`."""
    matrix = np.c_[np.eye(rows), _pattern(rng, rows, columns - rows)]
    cost = np.r_[np.full(rows, 500), rng.integers(200, 600, columns - rows) / 4]
    lp = _lp(cost, matrix, np.r_[2, 0, np.ones(rows - 2)], np.r_[3, 1, np.full(rows - 2, np.inf)])
    lines = [("pairing", "cost", "flights")]
    lines += [(f"x{j}", cost[j], " ".join(f"r{i}" for i in np.flatnonzero(matrix[:, j]))) for j in range(columns)]
    (folder / "pairings.csv").write_text("".join(",".join(map(str, line)) + "\n" for line in lines))
    (folder / "limits.csv").write_text("flight,lower,upper\nr0,2,3\nr1,0,1\n")
    with xlsxwriter.Workbook(folder / "pairings.xlsx") as book:
        sheet = book.add_worksheet()
        for number, line in enumerate(lines):
            sheet.write_row(number, 0, line)
    return _marked(lp, [True] * columns)


def _marked(lp, is_integer):
    lp.integrality_ = [highspy.HighsVarType(int(flag)) for flag in is_integer]
    return lp


def _pattern(rng, rows, columns):
    return rng.permuted(np.tile(np.arange(rows)[:, None] < 4, columns), axis=0).astype(float)


def _lp(cost, matrix, row_lower, row_upper, lower=0.0, upper=np.inf):
    lp, matrix = highspy.HighsLp(), sparse.csc_array(np.array(matrix, float))
    lp.num_row_, lp.num_col_ = rows, columns = matrix.shape
    lp.col_cost_, lp.row_lower_, lp.row_upper_ = (np.array(given, float) for given in (cost, row_lower, row_upper))
    lp.col_lower_, lp.col_upper_ = np.full(columns, lower), np.full(columns, upper)
    lp.a_matrix_.start_, lp.a_matrix_.index_, lp.a_matrix_.value_ = matrix.indptr, matrix.indices, matrix.data
    lp.row_names_, lp.col_names_ = [f"r{row}" for row in range(rows)], [f"x{column}" for column in range(columns)]
    return lp


def _highs():
    highs = highspy.Highs()
    highs.silent()
    return highs


def _read(path):
    highs = _highs()
    assert highs.readModel(str(path)) != highspy.HighsStatus.kError
    return highs
