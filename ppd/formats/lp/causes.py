"""Saying why the grammar stopped."""

import re

from ppd.core.arrays import INFINITE_BOUND
from ppd.formats.common.limits import MAX_NAME_BYTES
from ppd.formats.lp import grammar
from ppd.formats.lp.headings import INTEGER_SECTIONS, ROW_SECTIONS, UNSUPPORTED, Section
from ppd.formats.text.decimals import MAX_NUMBER_BYTES, not_a_number
from ppd.formats.text.pieces import decode, quote

LP_SOLVE = (
    "this is lp_solve's LP format, and ppd reads CPLEX's: convert it with `lp_solve -S3 -parse FILE -wfmps OUT.mps`"
)
CONSTANT = "a constraint has a constant on its left: move it to the right"

_NEARBY_BYTES = 200
_PROBLEMS = {
    grammar.TOO_LARGE: f"costs, coefficients and constants must be smaller than {INFINITE_BOUND:g}",
    grammar.CONSTANT: CONSTANT,
    grammar.INFINITE: "a row or column is required to be infinite",
    grammar.MIXED_SENSES: "a range needs <= on both sides, or >= on both",
}
_FEATURES = {
    "indicator constraints": rb"=\s*[01]\s*(<?->|<-)",
    UNSUPPORTED[Section.SOS]: rb"(?i)\bs[12]\s*::",
    "general constraints": rb"=\s*(MAX|MIN|ABS|AND|OR|NORM|PWL|POLY|POW|EXP|LOG|SIN|COS|TAN)\w*\s*\(",
}
_EXPECTED_IN_TERMS = {
    grammar.SIGNED: "a number or a name",
    grammar.MULTIPLIED: "a name",
    grammar.NUMBERED: "a name after the number",
    grammar.COMPARED: "a number on the right-hand side",
    grammar.CLOSED: "the line to end after the right-hand side, which must be one number",
}
_EXPECTED_IN_BOUNDS = {
    grammar.SIGNED: "a number",
    grammar.NUMBERED: "<=, >= or =",
    grammar.OPEN: "a column's name",
    grammar.NAMED: "<=, >=, = or free",
    grammar.COMPARED: "a number",
    grammar.CLOSED: "the line to end after the bound",
}


def not_linear(feature: str) -> str:
    return f"the model has {feature}, and ppd solves only linear programs"


def expected(section: Section, stage: int) -> str:
    if section is Section.NONE:
        return "Minimize or Maximize"
    if section is Section.END:
        return "nothing after End"
    if section in INTEGER_SECTIONS:
        return "a column's name"
    if section is Section.BOUNDS:
        return _EXPECTED_IN_BOUNDS.get(stage, "a bound")
    if stage == grammar.NAMED:
        return "+, -, <=, >= or =" if section in ROW_SECTIONS else "+, - or Subject To"
    return _EXPECTED_IN_TERMS.get(stage, "a term")


def explain(data: bytearray, at: int, problem: int, section: Section, stage: int) -> str:
    """The cause of a problem with the token at `at`."""
    before = bytes(data[max(at - _NEARBY_BYTES, 0) : at]).rpartition(b"\n")[2]
    rest = bytes(data[at : at + 2 * MAX_NAME_BYTES]).partition(b"\n")[0]
    word, nearby = rest.split()[0], before + rest[:_NEARBY_BYTES].partition(b"\\")[0]
    where = quote((before[-30:] + rest).strip())
    if problem != grammar.UNEXPECTED:
        return f"{_PROBLEMS[problem]}, in {where}"
    if section is Section.OBJECTIVE or section in ROW_SECTIONS:
        for feature, pattern in _FEATURES.items():
            if re.search(pattern, nearby):
                return not_linear(feature)
        if re.match(rb"\[|\^", rest) or (stage == grammar.NAMED and re.match(rb"\*\s*[^\s\d.\\]", rest)):
            return not_linear("quadratic terms")
    if mistyped := re.search("[\u00a0\u2013\u2212\u2264\u2265]", decode(word) + decode(b"".join(before.split()[-1:]))):
        return f"found {mistyped[0]!r} in {where}: LP format needs ASCII operators and blanks"
    if re.match(rb"(?i)nan\b|\d*[.,]?\d*[.,]\d*[.,]|\d+,", word) and len(word) <= MAX_NUMBER_BYTES:
        return not_a_number(word)
    if len(word) > MAX_NUMBER_BYTES:
        return f"a name may have {MAX_NAME_BYTES:,} bytes and a number {MAX_NUMBER_BYTES:,}, unlike {quote(word)}"
    if word.startswith(b"/") and section is not Section.NONE:
        return f"LP format has no fractions, and its comments begin with a backslash: found {where}"
    if word.startswith(b"("):
        return f"LP format has no parentheses: multiply out {where}"
    return f"expected {expected(section, stage)}, found {quote(word)}" + f" in {where}" * (where != quote(word))
