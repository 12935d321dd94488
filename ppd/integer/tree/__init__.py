"""Our own branch and bound, for subproblems of a few hundred rows. A node takes a fraction of a millisecond."""
