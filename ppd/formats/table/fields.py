"""The headings of the tables that make a model or a start."""

from ppd.formats.sheet.headers import LOWER, UPPER, Field, Kind, Layout

_LABEL = "(name|id|no|nr|number)"
_COLUMN, _ROW = "(pairing|route|duty|column)", "(row|flight|leg|trip|task)"

NAME = Field("name", f"name|id|{_COLUMN}( ?{_LABEL})?")
COST = Field("cost", "(total )?costs?( (in )?(eur|usd|gbp|chf))?")
ROWS = Field("rows", rf"(covered )?{_ROW}s?( ?\d+| covered| list| {_LABEL}s?)?")
VALUE = Field("value", "value|solution")

SURELY_ROW = Field("row", f"{_ROW}s?( ?{_LABEL})?")
ROW = Field("row", f"name|id|{SURELY_ROW.headings}")
SOME_BOUND = Field("bound", "(lower|upper|min(imum)?|max(imum)?|demand|required|needed|rhs|limit|bound|cap)s?( .*)?")
"""Headings that speak of a bound, and do not all say which."""

MODEL = Kind(
    (Layout((NAME, COST, ROWS)),),
    "a name (name, id, pairing, route or duty), a cost, and the rows covered (rows, flights, legs, trips or tasks)",
)
ROW_BOUNDS = Kind((Layout((ROW,), either=(LOWER, UPPER)), Layout((ROW,), barred=(COST,))), "row, lower and upper")
BOUNDS_BESIDE = (Layout((ROW,), either=(LOWER, UPPER, SOME_BOUND)), Layout((), either=(LOWER, UPPER, SOME_BOUND)))
"""Of another sheet in a model's workbook."""
SOLUTION = Kind((Layout((NAME, VALUE)),), "name and value")
