"""Following branches of eigenvalues through a sweep."""
