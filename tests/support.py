"""Starting ppd as users do."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parent.parent
SHARED = ROOT.parent / "shared"

# Open MPI refuses root and more ranks than cores unless told; MPICH ignores these.
ENVIRONMENT = os.environ | {
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
    "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe",
}

DIET_MPS = """\
NAME diet
ROWS
 N cost
 G protein
COLUMNS
 beans cost 2 protein 1
 tofu cost 3 protein 2
RHS
 rhs protein 4
ENDATA
"""

RELAXED_MPS = """\
NAME relaxed
ROWS
 N cost
 N spare
 G need
COLUMNS
 x cost 1 need 2
RHS
 rhs need 3
BOUNDS
 UI bound x 5
ENDATA
"""
RELAXED_NOTES = ("integrality is relaxed on 1 column", "spare N rows")


def python_command(*arguments, ranks=1):
    launcher = shutil.which("mpirun", path=f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    return [*([launcher, "-n", str(ranks)] if ranks > 1 else []), sys.executable, *map(str, arguments)]


def run_python(*arguments, ranks=1, timeout=300, **settings):
    settings = {"env": ENVIRONMENT, "stdin": subprocess.DEVNULL} | settings
    command = python_command(*arguments, ranks=ranks)
    return subprocess.run(command, capture_output=True, text=True, timeout=timeout, check=False, **settings)


def run_ppd(*arguments, **settings):
    return run_python("-m", "ppd", *arguments, **settings)
