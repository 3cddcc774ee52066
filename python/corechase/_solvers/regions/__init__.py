"""All eigenvalues of a large polynomial in a region."""
