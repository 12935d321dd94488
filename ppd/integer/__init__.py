"""Integer solves: heuristics on every rank, over columns that stay in the shards, and branch and bound for proof."""
