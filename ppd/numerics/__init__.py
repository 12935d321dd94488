"""Solvers for the small LPs that one rank holds whole."""
