"""Synthetic models."""
