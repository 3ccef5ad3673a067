"""Example data that need no download."""

from xlowflow.tutorial.published import uk_minima
from xlowflow.tutorial.synthetic import synthetic_grid

__all__ = ["synthetic_grid", "uk_minima"]
