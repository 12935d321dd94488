"""A plan as tables, JSON and a report."""
