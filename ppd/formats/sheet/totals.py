"""The lines of sums that people put in a table."""

import re

import numpy as np

from ppd.core.arrays import Integers
from ppd.formats.sheet.cells import FAULT, POINT, Cells

_WORD = (
    "(?:(?:grand |sub-?)?totals?|sum|totale|totaal|totalt|total général|somme|suma|(?:zwischen|gesamt)?summe"
    "|gesamt|(?:gesamt)?ergebnis|итого?|合计|总计|合計|小計)"
)
_TOTAL = re.compile(rf"{_WORD} ?:?", re.IGNORECASE)
_LABEL = re.compile(rf"(?<![^\0 ]){_WORD}(?![^\0 :])", re.IGNORECASE)  # also "JFK Total" and "Total cost"
_SUMMARY = re.compile(rf"(?<![^\0 ])(?:{_WORD}|overall|average|avg|mean|median|count|[Σ∑])(?![^\0 :(])", re.IGNORECASE)
_FIGURE = re.compile(rf"{FAULT}.*|[-+(]?[$€£]? ?\d[\d.,' {POINT}]*[$€£)]?", re.DOTALL)


def says_total(cell: str) -> bool:
    return _TOTAL.fullmatch(cell) is not None


def summary_labels(labels: Cells) -> Cells:
    """Those that may head a line of sums, averages or counts."""
    return labels.matching(_SUMMARY)


def total_lines(cells: Cells, labels: Cells) -> Integers:
    """The lines on which one of `labels` speaks of a total, and all the other cells are figures."""
    found = []
    for label in labels.matching(_LABEL):
        line = cells.take(slice(*np.searchsorted(cells.lines, [label.line, label.line + 1])))
        if all(cell == label or _FIGURE.fullmatch(cell.text) for cell in line):
            found.append(label.line)
    return np.array(found, np.int64)
