"""Crew pairing on real schedules."""
