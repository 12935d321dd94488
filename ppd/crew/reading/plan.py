"""A plan, from a table with a line for each leg."""

import os
from collections.abc import Callable

from ppd.crew.plan import Pairing, Step
from ppd.formats.sheet.headers import Field, Kind, Layout
from ppd.formats.sheet.lines import Line, lines_of, needed, says_yes
from ppd.formats.sheet.opening import open_sheet
from ppd.formats.text.small_files import chunks_of

_LABEL = "( ?(name|id|no|nr|number))?"
_PAIRING, _BASE = Field("pairing", f"(pairing|trip){_LABEL}"), Field("base", "(crew )?base|domicile")
_LEG, _DUTY = Field("leg", f"leg{_LABEL}"), Field("duty", f"duty{_LABEL}")
_DEADHEAD = Field("deadhead", "dead ?head|dh")
_PLAN = Kind((Layout((_PAIRING, _BASE, _LEG, _DEADHEAD)),), "pairing, base, leg and deadhead")


def read_plan(
    path: str | os.PathLike[str], *, lock: str | None = None, tick: Callable[[], None] = lambda: None
) -> list[Pairing]:
    """A pairing is locked if the field `lock` says yes on any of its lines. Open flights are left out."""
    sheet = open_sheet(chunks_of(path, tick), os.fspath(path), _PLAN, tick)
    name, base, leg, duty, deadhead = map(sheet.column, (_PAIRING, _BASE, _LEG, _DUTY, _DEADHEAD))
    locked = None if lock is None else sheet.named(lock, "--lock")
    groups: dict[str, list[Line]] = {}
    for line in lines_of(sheet, tick, (name, base, leg)):
        if name in line or base in line:
            groups.setdefault(needed(sheet, line, name, "pairing").text, []).append(line)
    pairings = []
    for title, lines in groups.items():
        if not (bases := [line[base] for line in lines if base in line]):
            continue
        if other := next((cell for cell in bases if cell.text != bases[0].text), None):
            raise sheet.error(
                other, f"{title} has the base {bases[0].shown} in {bases[0].address}, and here {other.shown}"
            )
        duties = list(dict.fromkeys(line[duty].text for line in lines)) if all(duty in x for x in lines) else None
        steps = [
            Step(
                needed(sheet, line, leg, "leg").text,
                says_yes(sheet, line.get(deadhead)),
                None if duties is None else duties.index(line[duty].text) + 1,
            )
            for line in lines
        ]
        is_locked = any([says_yes(sheet, line.get(locked)) for line in lines])
        pairings.append(Pairing(title, bases[0].text, tuple(steps), is_locked))
    return pairings
