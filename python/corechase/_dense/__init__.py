"""What needs SciPy's LAPACK: the QZ of the end coefficients, and the dense method."""
