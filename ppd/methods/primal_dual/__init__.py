"""The parallel primal-dual simplex of Klabjan, Johnson and Nemhauser."""
