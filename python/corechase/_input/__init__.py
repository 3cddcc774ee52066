"""From what the caller passes to clean arrays and options, or to an error that names the cause."""
