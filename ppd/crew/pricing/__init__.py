"""Making pairings on demand, through the public pricer interface."""
