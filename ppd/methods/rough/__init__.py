"""Column generation and dives on rough LPs, for a pricer's partitioning models of many rows."""
