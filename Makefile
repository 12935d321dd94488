# Each target first installs what it needs into .venv, MPI included.

PYTHON ?= python3
RANKS ?= 2
BIN := .venv/bin
COMMA := ,

# Byte-compiling every module takes minutes. Python compiles the few that get imported, and must keep them.
unexport PYTHONDONTWRITEBYTECODE

# uv takes a fraction of pip's time, but does not read pip's settings, so pip is the fallback.
install = { $(1)/python -m pip install --quiet uv && $(1)/uv pip install --quiet --python $(1)/python --editable '.[$(2)]'; } \
	  || $(1)/python -m pip install --quiet --no-compile --editable '.[$(2)]'

# Open MPI refuses root, and more ranks than cores, unless told. MPICH ignores these.
test-openmpi: export OMPI_ALLOW_RUN_AS_ROOT = 1
test-openmpi: export OMPI_ALLOW_RUN_AS_ROOT_CONFIRM = 1
test-openmpi: export PRTE_MCA_rmaps_default_mapping_policy = :oversubscribe

# Under `-m mpi4py`, a rank whose test fails ends the others, which may be waiting for it.
mpi_tests = for ranks in $(2); do \
	  MPIEXEC_TIMEOUT=900 $(1)/mpirun -n $$ranks $(1)/python -m mpi4py -m pytest -qx -p no:cacheprovider --with-mpi $(3) \
	  || exit 1; \
	done

.PHONY: help warm-up demo test test-quick test-alone test-ranks lint test-kernels test-openmpi test-clusters corpus benchmark

help: ## list these targets
	@awk -F ':.*## ' '/^[a-z-]+:.*## / { printf "make %-14s %s\n", $$1, $$2 }' Makefile

warm-up: .venv/has-mpich ## compile the kernels for this machine
	$(BIN)/mpirun -n $(RANKS) $(BIN)/python -m ppd warm-up

demo: warm-up ## solve a generated crew model on 2 ranks
	$(BIN)/mpirun -n $(RANKS) $(BIN)/python -m ppd solve --demo

test: .venv/has-dev warm-up ## run the tests, those in tests/mpi on 1, 2 and 3 ranks
	$(MAKE) --jobs=2 --keep-going --output-sync --no-print-directory test-alone test-ranks

test-quick: .venv/has-dev warm-up ## run the tests of the LP methods on one rank, in under a minute
	$(BIN)/python -m pytest -qx --with-mpi tests/methods tests/numerics tests/shards tests/mpi/test_solver.py tests/mpi/test_methods.py

test-alone:
	$(BIN)/python -m pytest -q -rs --ignore=tests/mpi --ignore=tests/engines

test-ranks:
	$(call mpi_tests,$(BIN),1 2 3,tests/mpi)

lint: .venv/has-dev ## check style, types and layers
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

test-kernels: .venv/has-dev ## run the kernels' tests under plain numba, with every index checked
	PPD_KERNELS=numba NUMBA_BOUNDSCHECK=1 $(BIN)/python -m pytest -q -p no:cacheprovider --with-mpi \
	  $(addprefix tests/,crew/test_pricing.py formats generate integer/test_heuristics.py methods numerics shards) \
	  $(patsubst %,tests/mpi/test_%.py,boxed head_start normal_equations primal_simplex restricted_barrier)

test-openmpi: .venv-openmpi/has-test ## run the tests of messages between ranks under Open MPI
	$(call mpi_tests,.venv-openmpi/bin,3,$(patsubst %,tests/mpi/test_%.py,communicator formats normal_equations idle))
	.venv-openmpi/bin/python -m pytest -q tests/cli/test_ranks.py

test-clusters: .venv/has-dev ## run jobs on a real Slurm, Docker Compose and test hosts, where they are installed
	$(BIN)/python -m pytest -q -rs tests/engines

corpus: .venv/has-mpich ## check the answers on a folder of models; ARGS passes options
	$(BIN)/mpirun -n $(RANKS) $(BIN)/python -m benchmarks.corpus $(ARGS)

benchmark: .venv/has-benchmarks $(if $(filter assignment,$(ARGS)),.venv-gcg/has-gcg) ## time ppd beside Clp and HiGHS; ARGS passes options
	$(BIN)/python -m benchmarks.run $(ARGS)

.venv/pyvenv.cfg .venv-openmpi/pyvenv.cfg .venv-gcg/pyvenv.cfg:
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("ppd needs Python 3.11 or later: set PYTHON")'
	$(PYTHON) -m venv $(@D) || { rm -f $@; exit 1; }

.venv/has-%: pyproject.toml | .venv/pyvenv.cfg
	$(call install,$(BIN),mpich$(COMMA)$*)
	@touch $@

.venv-openmpi/has-test: pyproject.toml | .venv-openmpi/pyvenv.cfg
	$(call install,.venv-openmpi/bin,openmpi$(COMMA)test)
	@touch $@

# PyGCGOpt is built against this PySCIPOpt, and crashes with others.
.venv-gcg/has-gcg: | .venv-gcg/pyvenv.cfg
	$(@D)/bin/python -m pip install --quiet numpy pygcgopt==0.4.0 pyscipopt==5.2.1
	@touch $@
