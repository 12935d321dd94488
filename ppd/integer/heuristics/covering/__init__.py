"""Heuristics for set covering: row-weighting local search over a Lagrangian core."""
