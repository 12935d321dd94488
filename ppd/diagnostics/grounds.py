"""What a result's bound rests on, in words."""

from ppd.core.display import number
from ppd.core.result import Result

_UNCHECKED = {
    "branch-and-bound": "branch and bound",
    "pricer": "the pricer's word that it has no better column",
}


def grounds_of(result: Result) -> str | None:
    """None where there is no bound, and no status that is taken on trust."""
    sentences = []
    proved = result.lp_bound if result.integer else result.bound
    if result.bound is not None and proved is not None:
        duals = "The duals of the LP relaxation" if result.integer else "The duals"
        columns = "the columns made so far" if "pricer" in result.rests_on else "every column"
        sentences.append(f"{duals} prove a bound of {number(proved)} over {columns}.")
    if result.bound is not None and result.objective_step is not None:
        step = number(result.objective_step)
        sentences.append(f"Integer solutions differ in cost by multiples of {step}, so the bound is rounded to match.")
    if result.rests_on:
        claim = "The status" if result.bound is None else "The bound" if proved is None else "Anything beyond that"
        sources = " and on ".join(_UNCHECKED.get(source, source) for source in result.rests_on)
        sentences.append(f"{claim} rests on {sources}, which ppd does not recheck.")
    return " ".join(sentences) or None
