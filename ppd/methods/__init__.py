"""The distributed algorithms."""
