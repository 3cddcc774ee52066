"""Error bounds, groups of values and null vectors, for pairs that Fortran did not find."""
