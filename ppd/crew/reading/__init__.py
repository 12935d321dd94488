"""Schedules, rules, limits and plans, from the files that planners keep."""
