"""The barrier methods: over a restricted master with all ranks pricing, or over every column; and their crossover."""
