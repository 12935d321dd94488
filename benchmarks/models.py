"""The models that benchmarks run on: a corpus folder's, and generated ones kept in a work folder."""

import csv
import sys
from dataclasses import dataclass
from pathlib import Path

from benchmarks.solvers import ppd_command, timed

DEFAULT_CORPUS = Path(__file__).resolve().parents[2] / "shared" / "instances"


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


def crew_file(work: Path, rows: int, columns: int, suffix: str) -> Path:
    return _made(work / f"crew-{rows}x{columns}{suffix}", "generate", rows, columns)


def plain_mps(work: Path, model: Listed) -> Path:
    """The LP relaxation as a file that every peer reads."""
    return _made(work / f"{model.name.replace('/', '-')}.mps", "convert", "--format", model.format, model.path)


def _made(path: Path, *arguments: object) -> Path:
    if not path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        print(f"making {path.name}", file=sys.stderr)
        output = timed(ppd_command(2 if arguments[0] == "generate" else 1, *arguments, path), 86_400).output
        if not path.exists():
            sys.exit(output)
    return path
