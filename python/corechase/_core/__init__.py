"""The calls into Fortran, with their threads, progress and interruption."""
