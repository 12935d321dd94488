"""The models that benchmarks run on: a corpus folder's, and generated ones kept in a work folder."""

import csv
import io
import math
import subprocess
import sys
import zipfile
from argparse import Namespace
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from benchmarks.solvers import ppd_command, timed
from ppd.cluster.communicator import Communicator
from ppd.core.columns import Columns
from ppd.core.source import Block, Source
from ppd.formats.open import open_model
from ppd.formats.write import write_model

DEFAULT_CORPUS = Path(__file__).resolve().parents[2] / "shared" / "instances"
SCHEDULES = "fleet-727", "fleet-d94", "fleet-757", "fleet-320"
_LEAST_COLUMNS, _LEAST_COLUMNS_PER_ROW = 25_000, 20


@dataclass(frozen=True)
class Listed:
    """A line of expected.tsv."""

    name: str
    path: Path
    format: str
    rows: int
    columns: int
    status: str
    objective: float | None


def listed_models(corpus: Path) -> list[Listed]:
    if not (corpus / "expected.tsv").is_file():
        sys.exit(f"{corpus} has no expected.tsv: name a folder of models with --corpus")
    with open(corpus / "expected.tsv", newline="") as table:
        return [
            Listed(
                line["path"],
                corpus / line["path"],
                line["format"],
                int(line["rows"] or 0),
                int(line["columns"] or 0),
                line["status"],
                float(line["objective"]) if line["objective"] else None,
            )
            for line in csv.DictReader(table, delimiter="\t")
        ]


def selected(settings: Namespace, names: Iterable[str]) -> list[str]:
    return [name for name in names if not settings.only or any(word in name for word in settings.only)]


def wide_models(corpus: Path) -> list[Listed]:
    """Each once, in its first form."""
    models: list[Listed] = []
    for model in listed_models(corpus):
        is_wide = model.columns >= max(_LEAST_COLUMNS, _LEAST_COLUMNS_PER_ROW * model.rows)
        if is_wide and model.status == "optimal" and not any(_is_same(model, other) for other in models):
            models.append(model)
    return models


def _is_same(one: Listed, other: Listed) -> bool:
    """Another collection's copy may have a few more rows and columns."""
    is_alike = math.isclose(one.rows, other.rows, rel_tol=0.01) and math.isclose(
        one.columns, other.columns, rel_tol=0.01
    )
    return is_alike and math.isclose(one.objective or 0, other.objective or 0, rel_tol=1e-6)


def crew_file(work: Path, rows: int, columns: int, suffix: str, seed: int = 1) -> Path:
    name = f"crew-{rows}x{columns}{'' if seed == 1 else f'-{seed}'}{suffix}"
    return _made(work / name, "generate", "--seed", seed, rows, columns)


def schedule_file(settings: Namespace, name: str, columns: int) -> Path:
    text = pairings_file(settings, name, columns)
    return _made(text.with_suffix(".mps"), "convert", "--format", "spp", text)


def pairings_file(settings: Namespace, name: str, columns: int) -> Path:
    """Pairings over a schedule, made by `tools/pairgen.py` beside the corpus."""
    shared, text = settings.corpus.resolve().parent, settings.work.resolve() / f"{name}-{columns}.txt"
    if not text.exists():
        schedule = shared / "schedules" / f"{name}.csv"
        subprocess.run(
            [sys.executable, "-B", shared / "tools" / "pairgen.py", schedule, str(columns), "1", text],
            check=True,
            stdout=sys.stderr,
        )
    return text


def wide_file(settings: Namespace, name: str, call: str) -> Path:
    """A model made by `tools/widegen.py` beside the corpus."""
    path = settings.work / name
    if not path.exists():
        subprocess.run(
            [sys.executable, "-B", settings.corpus.resolve().parent / "tools" / "widegen.py", call, path], check=True
        )
    return path


def penalised(model: Path, factor: float) -> Path:
    """A generated model with its penalties multiplied."""

    def change(columns: Columns, rows: int) -> Columns:
        return replace(columns, cost=np.where(columns.ids < rows, factor * columns.cost, columns.cost))

    return _changed(model, "penalised", change)


def shuffled(model: Path) -> Path:
    """With its rows, which must all have the same bounds, in a random order."""

    def change(columns: Columns, rows: int) -> Columns:
        return replace(
            columns, rows=np.random.default_rng(0).permutation(rows).astype(columns.rows.dtype)[columns.rows]
        )

    return _changed(model, "shuffled", change)


def reordered(model: Path, seed: int) -> Path:
    """A small model whose rows all have the same bounds, with its rows and columns in a random order."""
    path, comm, rng = model.with_stem(f"{model.stem}-order-{seed}"), Communicator(), np.random.default_rng(seed)
    if not path.exists():
        source = open_model(model, comm)
        columns = Columns.join([block.columns for block in source.blocks])
        rows = rng.permutation(source.header.row_count).astype(columns.rows.dtype)[columns.rows]
        columns = replace(replace(columns, rows=rows).take(rng.permutation(len(columns))), ids=columns.ids)
        write_model(Source(source.header, iter([Block(columns)])), path, comm)
    return path


def _changed(model: Path, word: str, change: Callable[[Columns, int], Columns]) -> Path:
    path, comm = model.with_stem(f"{model.stem}-{word}"), Communicator()
    if not path.exists():
        source = open_model(model, comm)
        blocks = (replace(block, columns=change(block.columns, source.header.row_count)) for block in source.blocks)
        write_model(Source(source.header, blocks), path, comm)
    return path


def release_folder(settings: Namespace) -> Path:
    """The package as it was at a commit of this repository, with its kernels compiled."""
    folder = settings.work.resolve() / f"release-{settings.release}"
    if not folder.exists():
        archive = subprocess.run(
            ["git", "archive", "--format=zip", settings.release, "ppd"],
            cwd=Path(__file__).parents[1],
            check=True,
            stdout=subprocess.PIPE,
        )
        zipfile.ZipFile(io.BytesIO(archive.stdout)).extractall(folder)
        for shape in ("200x20000", "300x20000"):
            timed(ppd_command(2, "solve", "--demo", shape), 600, folder)
    return folder


def plain_mps(work: Path, model: Listed) -> Path:
    """The LP relaxation as a file that every peer reads. It has no integer marks, on which HiGHS would branch."""
    path, comm = work / f"{model.name.replace('/', '-')}.mps", Communicator()
    if not path.exists():
        source = open_model(model.path, comm, model.format)
        blocks = (replace(block, columns=replace(block.columns, integer=None)) for block in source.blocks)
        write_model(Source(replace(source.header, integer_columns=0), blocks), path, comm)
    return path


def _made(path: Path, *arguments: object) -> Path:
    if not path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        print(f"making {path.name}", file=sys.stderr)
        output = timed(ppd_command(2 if arguments[0] == "generate" else 1, *arguments, path), 86_400).output
        if not path.exists():
            sys.exit(output)
    return path
