"""How far an integer result's bound may go beyond the relaxation's."""

from typing import Any

import numpy as np

from ppd.cluster.communicator import Communicator
from ppd.core.arrays import Floats
from ppd.core.display import number
from ppd.core.source import Header
from ppd.diagnostics.verify.check import Check
from ppd.diagnostics.verify.dual import Dual
from ppd.diagnostics.verify.proof import ROUND_OFF, Proof
from ppd.diagnostics.verify.sides import ColumnBlock

_STEP_MARGIN = 1e-6  # a bound must pass a multiple of the step by this share of it, to be rounded to the next


class ObjectiveStep(Proof):
    """Only integer columns have a cost, and each is a multiple of the step; so is every objective, less the offset."""

    def add(self, columns: ColumnBlock) -> None:
        if (step := self.claim["objective_step"]) > 0:
            steps = columns.cost / step
            is_multiple = np.abs(steps - np.rint(steps)) <= ROUND_OFF * np.abs(steps)
            self.worst.see(((columns.cost != 0) & ~(columns.integer & is_multiple)).astype(np.float64), columns)

    def finish(self, comm: Communicator, units: Floats) -> list[Check]:
        self._merge(comm)
        step = self.claim["objective_step"]
        if step <= 0:
            return [Check("objective step", False, f"{number(step)} is not positive")]
        if self.worst.amount:
            detail = f"{self.worst.where} can change the objective by other than a multiple of {number(step)}"
            return [Check("objective step", False, detail)]
        return [Check("objective step", True, f"every cost is on an integer column, and a multiple of {number(step)}")]


def check_integer_bound(header: Header, claim: dict[str, Any], dual: Dual | None, tolerance: float) -> Check:
    """The objective step has a check of its own."""
    stated, sense, step = claim.get("bound"), -1.0 if header.maximize else 1.0, claim.get("objective_step")
    if stated is None:
        return Check("bound", False, "none is stated")
    detail = f"stated {number(stated)}, and the duals prove none"
    if dual is not None:
        proved, how = dual.bound, ""
        if step is not None and step > 0:
            steps = np.ceil(sense * (dual.firm_bound - header.offset) / step - _STEP_MARGIN)
            if sense * ((rounded := float(sense * step * steps + header.offset)) - proved) > 0:
                proved, how = rounded, ", once rounded to the step"
        detail = f"stated {number(stated)}, and the duals prove {number(proved)}{how}"
        if np.isfinite(proved) and sense * (stated - proved) <= tolerance * max(1.0, abs(proved)):
            return Check("bound", True, detail)
    if "branch-and-bound" in claim.get("rests_on", []):
        return Check.on_trust("bound", f"{detail}; the rest is on the word of branch and bound")
    return Check("bound", False, detail)
