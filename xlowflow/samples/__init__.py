"""Samples drawn from flow: annual minima, drought events and indices."""
