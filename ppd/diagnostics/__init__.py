"""Checking a model or an answer, and showing what was found."""
