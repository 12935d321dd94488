"""Side rows that heuristics may break at a penalty."""
