"""ppd as a solver for SciPy, PuLP, Pyomo and CVXPY. Each plug-in imports its package, so none is imported here."""
