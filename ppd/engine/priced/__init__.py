"""Solves with a pricer."""
