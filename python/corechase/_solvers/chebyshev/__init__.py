"""Polynomials in the Chebyshev basis."""
