"""A simplex method on the basis's explicit inverse, for the many short solves of a tree or of column generation."""
