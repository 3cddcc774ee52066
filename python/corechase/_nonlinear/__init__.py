"""The search of a region for the eigenvalues of a matrix function."""
