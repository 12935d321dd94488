"""The two gates: every solution passes through one before it is the incumbent, and every bound comes from the other."""
