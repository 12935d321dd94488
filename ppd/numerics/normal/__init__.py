"""The barrier's normal equations, (A Theta A' + Delta) y = r: whole on one rank, or shared by a team of them."""
