"""The Chebyshev basis, and the search of a region for the eigenvalues of a function."""
