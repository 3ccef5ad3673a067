"""The distributions, and what they answer."""
