"""A loaded model: reading it in, solving it, and its result and log."""
