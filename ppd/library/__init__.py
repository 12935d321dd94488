"""The Python API: `solve`, `Solver`, `Model`, and ranks started from a plain process."""
