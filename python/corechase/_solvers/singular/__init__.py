"""The points at which a rectangular or singular polynomial loses rank."""
