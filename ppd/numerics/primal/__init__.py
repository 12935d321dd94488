"""Our own primal simplex, for a restricted master that changes every few pivots. HiGHS takes 10 ms to begin a solve."""
