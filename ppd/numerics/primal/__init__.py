"""Our own primal simplex, for a working set that changes every few pivots. HiGHS takes milliseconds to begin a solve."""
