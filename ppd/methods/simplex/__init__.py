"""The simplex methods: sifting over a restricted master, phase 1, and our own primal simplex."""
