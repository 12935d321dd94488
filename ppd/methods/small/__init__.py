"""Starts for models that rank 0 can hold whole: the only ones in which a rank has the whole matrix."""
