"""What a node of a dive or a tree has decided, and the subproblem that this leaves."""
