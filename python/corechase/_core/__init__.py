"""The calls into Fortran."""
