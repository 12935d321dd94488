"""Exact searches over the core problem or a sub-MIP: our own dense tree, enumeration, and HiGHS."""
