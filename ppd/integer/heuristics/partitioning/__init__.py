"""Heuristics for set partitioning: Wedelin's, and the tuning of its parameters."""
