"""Crew pairing: from a flight schedule to a legal plan. docs/crew.md is its manual."""

from ppd.crew.checker import check
from ppd.crew.plan import Limit, Pairing, Plan
from ppd.crew.planning import pair
from ppd.crew.reading.limits import read_limits
from ppd.crew.reading.plan import read_plan
from ppd.crew.reading.rules import read_rules
from ppd.crew.reading.schedule import read_schedule
from ppd.crew.rules import Connection, Duty, Rules
from ppd.crew.schedule import Leg, Schedule
from ppd.crew.writing.files import write

__all__ = [
    "Connection",
    "Duty",
    "Leg",
    "Limit",
    "Pairing",
    "Plan",
    "Rules",
    "Schedule",
    "check",
    "pair",
    "read_limits",
    "read_plan",
    "read_rules",
    "read_schedule",
    "write",
]
