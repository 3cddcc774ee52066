"""The solvers for a polynomial, and the choice among them."""
