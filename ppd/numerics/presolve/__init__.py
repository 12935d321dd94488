"""Taking rows and columns that cannot matter out of a small model, and putting the answer back in its terms."""
