"""Solutions in the style of MIPLIB's .sol files."""

from ppd.core.result import Result


def solution_text(result: Result) -> str | None:
    """`=obj=` and the objective, then a line for each nonzero column. None when there is nothing to state."""
    if result.status == "infeasible":
        return "=infeas=\n"
    if result.solution is None:
        return None
    lines = [] if result.objective is None else [f"=obj= {_exact(result.objective)}"]
    lines += [f"{name} {_exact(value)}" for name, value in result.primal.items()]
    return "".join(f"{line}\n" for line in lines)


def _exact(value: float) -> str:
    """The shortest text that reads back as the same number."""
    return repr(float(value) + 0.0).removesuffix(".0")
