"""The barrier methods: over a working set with all ranks pricing, or over every column; and their crossover."""
