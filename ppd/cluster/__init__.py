"""Ranks working together: messages, stop requests, threads and checkpoints."""
