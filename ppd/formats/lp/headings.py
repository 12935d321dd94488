"""Section headings. Their words are not reserved: writers give them to rows and columns too."""

import re
from dataclasses import dataclass
from enum import Enum, auto

import numpy as np

from ppd.formats.lp.tokens import keyword_key


class Section(Enum):
    NONE = auto()
    OBJECTIVE = auto()
    CONSTRAINTS = auto()
    LAZY = auto()
    CUTS = auto()
    BOUNDS = auto()
    GENERALS = auto()
    BINARIES = auto()
    SEMI = auto()
    SOS = auto()
    GENERAL_CONSTRAINTS = auto()
    NONLINEAR = auto()
    PIECEWISE = auto()
    OBJECTIVES = auto()
    SCENARIO = auto()
    END = auto()


ROW_SECTIONS = (Section.CONSTRAINTS, Section.LAZY, Section.CUTS)
INTEGER_SECTIONS = (Section.GENERALS, Section.BINARIES)
UNSUPPORTED = {
    Section.SEMI: "semi-continuous columns",
    Section.SOS: "SOS constraints (special ordered sets)",
    Section.GENERAL_CONSTRAINTS: "general constraints",
    Section.NONLINEAR: "nonlinear constraints",
    Section.PIECEWISE: "piecewise-linear terms",
    Section.OBJECTIVES: "several objectives",
    Section.SCENARIO: "several scenarios",
}

_AFTER_OBJECTIVE = (Section.CONSTRAINTS, Section.BOUNDS, Section.END)
_SPELLINGS = {
    Section.OBJECTIVE: "min minimize minimise minimum max maximize maximise maximum",
    Section.CONSTRAINTS: "subject_to such_that st s.t. st. s.t",
    Section.LAZY: "lazy_constraints",
    Section.CUTS: "user_cuts",
    Section.BOUNDS: "bounds bound",
    Section.GENERAL_CONSTRAINTS: "general_constraints general_constraint gencons genconstrs",
    Section.NONLINEAR: "nonlinear_constraints",
    Section.GENERALS: "generals general gen integers integer int",
    Section.BINARIES: "binaries binary bin",
    Section.SEMI: "semi-continuous semi-integer semis semi",
    Section.SOS: "sos sos1 sos2",
    Section.PIECEWISE: "pwlobj pwl",
    Section.SCENARIO: "scenario",
    Section.END: "end",
}
_SECTIONS = {
    spelling.replace("_", " ").encode(): section for section, text in _SPELLINGS.items() for spelling in text.split()
}
KEYWORDS = np.unique([keyword_key(spelling.split()[0]) for spelling in _SECTIONS])
"""The keys of the words that can open a heading."""

_HEADING = re.compile(
    rb"(%s)(?=[\0- :\\])" % b"|".join(re.escape(spelling).replace(rb"\ ", rb"[ \t]+") for spelling in _SECTIONS),
    re.IGNORECASE,
)
_BLANKS = rb"[\0-\t\v- ]*+"
_LINE_END = re.compile(_BLANKS + rb"[\n\\]")
_COLON = re.compile(_BLANKS + rb":")
_LAZINESS = re.compile(_BLANKS + rb"\d(?=" + _LINE_END.pattern + rb")")
_SEVERAL = re.compile(_BLANKS + rb"multi-objectives?\s", re.IGNORECASE)
_CONSTRAINTS_NEXT = re.compile(rb"\s+(subject +to|such +that|s\.?t\.?)\s", re.IGNORECASE)
_AS_A_NAME = re.compile(_BLANKS + rb"(:|[<>=]|[-+]\s|free\s)", re.IGNORECASE)


@dataclass(frozen=True)
class Heading:
    section: Section
    word: bytes = b""
    indent: int = 0
    end: int = 0

    @property
    def style(self) -> tuple[bool, bool]:
        """A writer keeps to one: Binaries and Generals, or bin and gen."""
        return self.word.islower(), len(self.word) <= 4


def heading_at(
    data: bytearray, at: int, current: Heading, is_column: bool, is_spaced: bool, awaits_name: bool
) -> Heading | None:
    """The heading that a line begins with, unless its word is a name.

    `is_column` says that a column has that name, and `awaits_name` that the objective could take one here. Writers
    of the spaced dialects indent all but their headings.
    """
    if not (match := _HEADING.match(data, at)):
        return None
    word, end = bytes(match[0]), match.end()
    section, is_phrase = _SECTIONS[b" ".join(word.lower().split())], len(word.split()) > 1
    if (section is Section.OBJECTIVE) != (current.section is Section.NONE):
        return None
    if section is Section.OBJECTIVE and _SEVERAL.match(data, end):
        section = Section.OBJECTIVES
    elif section is Section.OBJECTIVE or is_phrase:
        extra = _COLON.match(data, end) or (_LAZINESS.match(data, end) if section is Section.LAZY else None)
        end = extra.end() if extra else end
    elif _AS_A_NAME.match(data, end):
        return None
    heading = Heading(section, word, at - data.rfind(b"\n", 0, at) - 1, end)
    if is_phrase or current.section is Section.NONE:
        return heading
    is_term = awaits_name and (section not in _AFTER_OBJECTIVE or _CONSTRAINTS_NEXT.match(data, end))
    if heading.indent > current.indent and (is_spaced or is_term):
        return None
    if is_column and current.section in INTEGER_SECTIONS:
        # Here nothing but the layout tells a listed column from the next heading.
        is_alike = heading.style[0] == current.style[0] if section is Section.END else heading.style == current.style
        if heading.indent > current.indent or not is_alike or not _LINE_END.match(data, end):
            return None
    return heading
