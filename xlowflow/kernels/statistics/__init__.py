"""Statistics of a sample that need no distribution."""
