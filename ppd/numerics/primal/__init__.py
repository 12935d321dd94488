"""Our own primal simplex, for a working set that changes every few pivots. HiGHS takes 10 ms to begin a solve."""
