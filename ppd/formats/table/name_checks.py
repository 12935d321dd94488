"""Whether each name that the lists have yielded is certainly one row. A check yields those in doubt, and why."""

import re
import string
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Iterator
from functools import lru_cache

from ppd.formats.sheet.guard import MONTH
from ppd.formats.sheet.totals import says_total
from ppd.formats.table.list_style import BLANKS, CELLS, NUMBER
from ppd.formats.table.usage import (
    BEGINS_LINE,
    FOLLOWS_SEVERAL,
    HEADED,
    LEADS,
    SHARES_CELL,
    SHARES_LINE,
    Listed,
)

Doubts = Iterator[tuple[int, str]]

_LOOKALIKES = str.maketrans(
    "\u0430\u0432\u0435\u043a\u043c\u043d\u043e\u0440\u0441\u0442\u0445\u2010\u2013\u2014\u2212", "abekmhopctx----"
)
_ASCII_KINDS = str.maketrans(
    string.ascii_uppercase + string.ascii_lowercase + string.digits, "A" * 26 + "a" * 26 + "9" * 10
)
_INSIGNIFICANT = re.compile(
    r"(?<=\D) | (?=\D)|(?<=[^\W\d])[-_](?=\d)|(?<=\d)[-_](?=[^\W\d])|(?<![\d.])0+(?=\d)"
    r"|(?<![^\0])['`#*]+(?=\w)|(?<=[^\0])[.*?!:]+(?=\0)|(?<=\d),0+(?=\0)"
)
_ENCLOSED = re.compile(  # also as in ="007" and np.str_('F1')
    r"""(?<![^\0])(?:[(\[{]([^\0]+)[)\]}]|(?:[=u]|[\w.]+\()?['"“«\u2018]([^\0]+)['"”»\u2019]\)?)(?=\0)"""
)
_ANNOTATED = re.compile(rf"(.+?) ?[(\[].*[)\]]|(.+?) ?(?:[:*=\xd7]| x) ?{NUMBER}|{NUMBER} ?(?:[*\xd7]|x ) ?(.+)")
_QUOTES = {"'": "'", '"': '"', "<": ">", "«": "»", "“": "”", "\u2018": "\u2019"}
_UNMATCHED = "has a bracket or a quote that is not matched: write each list in one cell, as F1; F2"
_REMARK_ADVICE = "give remarks a field with a heading"
_FEW = 3  # names are few if they are under one in this many
_CONJUNCTIONS = "and", "or", "then", "to"
_TALLY = re.compile(r"\d+ ?(?:leg|flight|trip|task|pairing)s|legs|flights|trips|tasks|pairings", re.IGNORECASE)
_BROKEN = {
    "may not be one name, and has no letter or digit": re.compile(r"^[!-/:-@\[-`{-~\s\u2010-\u2027\u2190-\u21ff]+$"),
    "may not be one name, since it has several pairs of brackets": re.compile(r"^[(\[{].*[)\]}] ?[(\[{].*[)\]}]$"),
    "is cut off": re.compile(r"(?:\.\.\.|…)$"),
    "is a number that a spreadsheet has rounded": re.compile(r"^\d[.,]\d+E\+\d+$"),
    "may have a coefficient, which is written as in F1 (2.5)": re.compile(
        rf" \({NUMBER}\)$| \(-?\d+,\d+\)$|\(-?\d+\.\d+\)$|^\({NUMBER}\)$|^\S+: {NUMBER}$"
    ),
}
_JOINT = re.compile(r" and |\\[nt]|(?<=\w)#(?=\w)|\s*[^\w\s()\[\]{}'\"#]+\s*|_|\s+")
_LONGEST_PART = 200  # letters, which keeps the search of a huge cell short
_WEAK_JOINTS = "_", "."  # these join the parts of one name far more often than they join two
_DATE = re.compile(
    rf"\d{{4}}-\d\d-\d\d|\b\d\d?[-/.]\d\d?[-/.]\d{{4}}|\b\d\d?[- .]+{MONTH}\b(?:-\d+)?|\b{MONTH}-\d\d\b", re.IGNORECASE
)
_TIME = re.compile(r"\b[012]?\d:[0-5][05](?::00)?\b")


def first_doubt(table: Listed, tick: Callable[[], None]) -> tuple[int, str] | None:
    lists = _broken, _unsplit, _respelt, _split_in_two, _lists_made_numbers
    for check in (*lists, _loners, _padding, _remarks, _remarks_on_names):
        tick()
        if doubt := min(check(table), default=None):
            return doubt
    return None


def partly_known(table: Listed) -> int | None:
    """The first name of which another row's is a part."""
    for row, name in table.undeclared.items():
        if not name.isalnum() and len(parts := _parts(name)) > 1 and not table.known.keys().isdisjoint(parts):
            return row
    return None


def spellings(names: list[str]) -> list[str]:
    """Equal for names that differ only as two people, or a person and a spreadsheet, would type the same one."""
    joined = unicodedata.normalize("NFKC", "".join(f"{name}\0" for name in names)).casefold()
    joined = re.sub(r"\s+", " ", joined)
    joined = _ENCLOSED.sub(lambda match: match[1] or match[2], joined.translate(_LOOKALIKES))
    return _INSIGNIFICANT.sub("", joined).split("\0")[:-1]


def _broken(table: Listed) -> Doubts:
    """Quotes are broken only in pairs, since F1' and 'tis are names."""
    opened, closed = dict[str, int](), set[str]()
    for row, name in table.undeclared.items():
        if name in _CONJUNCTIONS:
            yield row, "may join two names: separate names by blanks, commas or semicolons"
        if _TALLY.fullmatch(name):
            yield row, "may belong to a count, where the rows should be listed"
        if name.isalnum():
            continue
        kinds = [unicodedata.category(character) for character in name if not character.isalnum()]
        if kinds.count("Ps") != kinds.count("Pe"):
            yield row, _UNMATCHED
        if name[0] in _QUOTES and _QUOTES[name[0]] not in name[1:]:
            opened.setdefault(_QUOTES[name[0]], row)
        elif name[0] not in _QUOTES:
            closed.add(name[-1])
        yield from ((row, cause) for cause, pattern in _BROKEN.items() if pattern.search(name))
    yield from ((opened[quote], _UNMATCHED) for quote in closed.intersection(opened))


def _respelt(table: Listed) -> Doubts:
    first: dict[str, int] = {}
    for (row, name), spelling in zip(table.names.items(), spellings(list(table.names.values())), strict=True):
        twin: int | None = first.setdefault(spelling, row)
        if twin == row and not name.isalnum() and (match := _ANNOTATED.fullmatch(name)):
            twin = table.known.get(match[1] or match[2] or match[3])
        if twin not in (row, None) and row >= table.declared:
            yield row, f"may be another spelling of {table.names[twin]!r}: write each row in one way"


def _unsplit(table: Listed) -> Doubts:
    """Lists are split alike on all lines."""
    cause = "may not be one name" + f", where other lines have {table.style}" * bool(table.style)
    cause += ": separate all names alike, by blanks, commas or semicolons"
    by_joint: dict[str, dict[int, list[str]]] = defaultdict(dict)
    for row, name in table.undeclared.items():
        if name.isalnum():
            continue
        splits = _parts(name), name.split()
        if name[-1] in ";|," or any(len(parts) > 1 and all(p in table.known for p in parts) for parts in splits):
            yield row, cause
        if _joins_two_rows(table, name):
            yield row, cause
        name = _TIME.sub("time", _DATE.sub("Date", name))
        for joint in {found.strip() or " " for found in _JOINT.findall(name)}:
            if len(parts := [part for part in map(str.strip, name.split(joint.strip() or None)) if part]) > 1:
                by_joint[joint][row] = parts
    for joint, names in by_joint.items():
        is_weak = joint in _WEAK_JOINTS
        doubted = _used_as_lists(table, _like_lists(table, names, is_weak))
        if doubted and joint not in " ;|," and 2 * len(names) < len(table.names):
            # A few among many names are lists only if their parts are like those names, which 1-2 among 007s is not.
            fellows = {_form(name) for row, name in table.names.items() if row not in names}
            doubted = [row for row in doubted if not fellows.isdisjoint(map(_form, names[row]))]
        yield from ((row, cause) for row in doubted + ([] if is_weak else _lists_of_codes(table, names)))


def _joins_two_rows(table: Listed, name: str) -> bool:
    """As AA-1-AA-2 does, whose first row holds a joint itself."""
    heads = [joint.start() for joint in _JOINT.finditer(name, 0, _LONGEST_PART)][1:]
    first = next((end for end in heads if name[:end] in table.known), None)
    joints = () if first is None else _JOINT.finditer(name, max(first, len(name) - _LONGEST_PART))
    return any(name[joint.end() :] in table.known and not name[joint.end() :].isalnum() for joint in joints)


def _lists_of_codes(table: Listed, names: dict[int, list[str]]) -> list[int]:
    """Such as F1-F2, if F1 is a row too or there is an F1-F2-F3. The `names` have one joint, and come in parts."""
    shapes = {row: set(map(_shape, parts)) for row, parts in names.items()}
    joined = [row for row, (shape, *others) in shapes.items() if not others and "9" in shape and shape != "9"]
    if len({len(names[row]) for row in joined}) > 1:
        return joined
    return [row for row in joined if not table.known.keys().isdisjoint(names[row])]


def _like_lists(table: Listed, names: dict[int, list[str]], is_weak: bool) -> list[int]:
    """Those with two codes of one shape, or with a part that stands elsewhere in another name."""
    moving, found = _moving(names.values()), []
    for row, parts in names.items():
        shapes = Counter(map(_shape, parts))
        alike = [shape for shape, count in shapes.items() if count > 1]
        if is_weak:
            is_like = len(shapes) == 1 and ("9" in alike[0] or all(part in table.known for part in parts))
        else:
            has_codes = any("9" in shape or shape == "A" for shape in alike)
            is_like = has_codes or any(part in moving or (alike and part in table.known) for part in parts)
        found += [row] * is_like
    return found


def _used_as_lists(table: Listed, rows: list[int]) -> list[int]:
    """Routes such as JFK-LAX look like lists too, but share their lines with other names."""
    alone = [row for row in rows if not table.has(row, SHARES_LINE)]
    are_listed_together = not set(rows).isdisjoint(table.usage.before[rows].tolist())
    return [] if are_listed_together or 2 * len(alone) < len(rows) else alone


def _split_in_two(table: Listed) -> Doubts:
    """Blanks would split "AA 101 UA 7" in four: then words and numbers take turns, and a number keeps to its word."""
    if table.style != BLANKS:
        return
    usage, words = table.usage, [row for row, name in table.names.items() if name.isalpha()]
    numbers = [row for row, name in table.undeclared.items() if name.isdecimal()]
    if (
        numbers
        and usage.counts[words].sum() == usage.counts[numbers].sum() == usage.counts.sum() / 2
        and all(not table.has(row, BEGINS_LINE) and table.names[usage.before[row]].isalpha() for row in numbers)
        and 2 * sum(table.has(row, FOLLOWS_SEVERAL) for row in numbers) < len(numbers)
    ):
        whole = f"{table.names[usage.before[numbers[0]]]} {table.names[numbers[0]]}"
        yield numbers[0], f"may be the end of {whole!r}: if names hold blanks, put commas between them"


def _lists_made_numbers(table: Listed) -> Doubts:
    """As 101,102 becomes 101102, which is far longer than its fellows. Every list may have become one."""
    lengths = {len(name) for name in table.names.values() if name.isdecimal()}
    grouped = {
        row: [name[max(end - 3, 0) : end] for end in range(len(name), 0, -3)][::-1]
        for row, name in table.undeclared.items()
        if name.isdecimal() and len(name) > 3 and len(name) - 1 not in lengths and not table.has(row, SHARES_LINE)
    }
    known = table.known.keys() | (_moving(grouped.values()) if table.usage.widths == {1} else ())
    for row, groups in grouped.items():
        if (any if len(groups[0]) == 3 else all)(group in known for group in groups):
            yield row, f"is a number, and may have been the list {','.join(groups)}: format it as text"


def _loners(table: Listed) -> Doubts:
    """A few numbers, dates or totals, among names that are not, each of which has its line to itself."""
    words = sum(name[0].isalpha() for name in table.names.values())
    numbers = [row for row, name in table.names.items() if name.isdecimal()]
    kinds = {
        "a count or a total": numbers if words + len(numbers) == len(table.names) else [],  # 101 fits in with 101A
        "a date": [row for row, name in table.names.items() if not name.isalnum() and _DATE.fullmatch(name)],
        "a total": [row for row, name in table.names.items() if says_total(name)],
    }
    for what, rows in kinds.items():
        is_apart = all(row >= table.declared and not table.has(row, SHARES_LINE) for row in rows)
        if rows and is_apart and _FEW * len(rows) <= len(table.names):
            yield rows[0], f"is unlike the other names, and may be {what}"


def _padding(table: Listed) -> Doubts:
    """A filler of the user's own: the one name of its shape, which ends some lines where all have one length."""
    if table.style == CELLS and len(table.usage.widths) == 1:
        shapes = Counter(map(_shape, table.names.values()))
        for row, name in table.undeclared.items() if len(shapes) == 2 and len(table.names) > 3 else ():
            ends_some = not table.has(row, BEGINS_LINE | LEADS) and table.usage.counts[row] < table.usage.lines
            if ends_some and shapes[_shape(name)] == 1:
                yield row, "is unlike the other names, and may stand for nothing: leave it out if so"


def _remarks(table: Listed) -> Doubts:
    """Words among codes: beside a few lists in cells with no heading, or in lower case within a single list.

    In such cells, also the only names with small letters, and the only ones with no letter.
    """
    counts = table.usage.counts
    words = {row: name for row, name in table.undeclared.items() if " " in name or not re.search(r"\d", name)}
    beside = [row for row in words if not table.has(row, HEADED)]
    within = [
        row
        for row, name in words.items()
        if counts[row] == 1 and table.has(row, SHARES_CELL) and re.match("[(a-z]", name)
    ]
    codes = len(table.names) - len(words)
    if words and words.keys() <= {*beside, *within} and codes > 2 and 2 * counts[beside].sum() <= table.usage.lines:
        yield min(words), f"is unlike the other names, and may be a remark: {_REMARK_ADVICE}"
    for is_odd in (lambda name: name != name.upper(), lambda name: name.lower() == name.upper()):
        odd = [row for row, name in table.names.items() if is_odd(name)]
        trail = all(row >= table.declared and counts[row] == 1 and not table.has(row, HEADED | LEADS) for row in odd)
        if odd and trail and _FEW * len(odd) < len(table.names) and 2 * len(odd) < table.usage.lines:
            yield odd[0], f"is unlike the other names, and may be a remark: {_REMARK_ADVICE}"


def _remarks_on_names(table: Listed) -> Doubts:
    """Such as "F3 check this", where F3 is a row and few names hold blanks."""
    blanked = {row: name.split() for row, name in table.undeclared.items() if " " in name}
    for row, words in blanked.items() if _FEW * len(blanked) < len(table.names) else ():
        codes = [word for word in words if re.search(r"\d", word)]
        if len(codes) == 1 and codes[0] in table.known and not words[-1].isdecimal():  # as Crew 1 is no remark
            yield row, f"may be {codes[0]!r} with a remark: {_REMARK_ADVICE}"


def _moving(splits: Collection[list[str]]) -> set[str]:
    """The parts that come first in one name and later in another."""
    return {parts[0] for parts in splits} & {part for parts in splits for part in parts[1:]}


def _parts(name: str) -> list[str]:
    """At all its joints but the weak ones."""
    return [part for part in re.split(r" and |[^\w.()\[\]{}'\"#]+", name) if part]


def _form(part: str) -> str:
    return "9" * len(part) if part.isdecimal() else _shape(part)


def _shape(part: str) -> str:
    """Each run of capitals becomes A, of other letters a, and of digits 9."""
    return _runs(part.translate(_ASCII_KINDS))  # few texts are left to tell apart, so the cache holds them


@lru_cache(maxsize=1 << 16)
def _runs(part: str) -> str:
    kinds = ["9" if c.isdigit() else "A" if c.isupper() else "a" if c.isalpha() else c for c in part]
    return "".join(kind for at, kind in enumerate(kinds) if not at or kind != kinds[at - 1])
