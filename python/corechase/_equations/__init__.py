"""Solvents: the matrices X for which the sum of P_i X^i is zero."""
