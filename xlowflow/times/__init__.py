"""From time stamps to day numbers."""
