"""Suites for linear programs."""
