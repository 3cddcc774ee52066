"""The calls into Fortran, and the warnings for what they report."""
