"""The public functions, their results, and the wording of all warnings."""
