"""Column generation by a warm simplex with dual smoothing: in the tree, and at a root of few columns a call."""
