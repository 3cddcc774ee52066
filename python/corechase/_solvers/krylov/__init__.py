"""The few eigenvalues nearest to a point, by Arnoldi's method on a shifted and inverted pencil."""
