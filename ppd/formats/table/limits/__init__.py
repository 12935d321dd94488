"""Limits and locks for a table of columns, which go by its own fields."""
