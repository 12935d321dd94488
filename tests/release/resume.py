"""Resume all of a release's checkpoints in one job, and print each outcome as JSON. Run in the release's folder."""

import json
import shutil
import sys
from pathlib import Path

from mpi4py import MPI

import ppd


def resume(name, held, folder, **limits):
    if MPI.COMM_WORLD.rank == 0:
        shutil.copytree(f"checkpoints/{name}", folder)
    MPI.COMM_WORLD.barrier()
    result = ppd.solve(f"models/{held['model']}.mps.gz", ppd.Options(checkpoint=folder, **held["options"], **limits))
    fields = ("status", "objective", "bound", "ranks", "resumed_from_round", "notes")
    return {field: getattr(result, field) for field in fields} | {"history": list(map(vars, result.history))}


def main(scratch):
    outcomes = {}
    for name, held in json.loads(Path("checkpoints/held.json").read_text()).items():
        outcomes[name] = {
            "to_the_end": resume(name, held, Path(scratch, name, "to-the-end")),
            "no_further": resume(name, held, Path(scratch, name, "no-further"), round_limit=held["rounds"]),
        }
    if MPI.COMM_WORLD.rank == 0:
        print(json.dumps(outcomes))


if __name__ == "__main__":
    main(*sys.argv[1:])
