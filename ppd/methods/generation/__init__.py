"""Column generation by a warm simplex with dual smoothing: at the root when calls bring few columns, and in the tree."""
