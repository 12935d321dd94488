"""A rank's share of the columns, and pricing across ranks."""
