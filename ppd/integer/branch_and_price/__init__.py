"""The tree that the ranks share, for explicit columns and for a pricer's."""
