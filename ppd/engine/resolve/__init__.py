"""Quick re-solves of a small model to which a loop adds columns."""
