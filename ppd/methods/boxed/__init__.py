"""The method for wide models with few rows and many columns at an upper bound."""
