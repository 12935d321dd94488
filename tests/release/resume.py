"""Resume all of a release's checkpoints in one job, and print each outcome as JSON. Run in the release's folder."""

import json
import shutil
import sys
from pathlib import Path

from mpi4py import MPI

import ppd


def resume(saved, held, folder, part="", **limits):
    """From all of the checkpoint folder `saved`, or from one `part` of it."""
    if MPI.COMM_WORLD.rank == 0:
        shutil.copytree(saved / part, folder / part)
    MPI.COMM_WORLD.barrier()
    result = ppd.solve(f"models/{held['model']}.mps.gz", ppd.Options(checkpoint=folder, **held["options"] | limits))
    fields = ("status", "objective", "bound", "lp_bound", "primal", "ranks", "resumed_from_round", "notes")
    return {field: getattr(result, field) for field in fields} | {"history": list(map(vars, result.history))}


def main(checkpoints, scratch):
    outcomes = {}
    for name, held in json.loads(Path(checkpoints, "held.json").read_text()).items():
        saved, folder = Path(checkpoints, name), Path(scratch, name)
        outcomes[name] = {"to_the_end": resume(saved, held, folder / "to-the-end")}
        if held["options"].get("integer"):  # with no relaxation there is no search, which could find the same again
            stopped = resume(saved, held, folder / "no-further", "integer", start="cold", round_limit=0)
        else:
            stopped = resume(saved, held, folder / "no-further", round_limit=held["rounds"])
        outcomes[name]["no_further"] = stopped
    if MPI.COMM_WORLD.rank == 0:
        print(json.dumps(outcomes))


if __name__ == "__main__":
    main(*sys.argv[1:])
