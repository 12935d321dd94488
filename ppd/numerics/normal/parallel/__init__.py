"""The normal equations of many rows, shared by a team of ranks."""
