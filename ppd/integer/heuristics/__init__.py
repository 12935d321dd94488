"""The primal heuristics, and the scheduler that shares a rank's time among them."""
