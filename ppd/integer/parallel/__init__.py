"""The main thread's collective work: exchanging incumbents and bounds, pricing, and checkpoints."""
